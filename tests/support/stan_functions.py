"""Call one Stan function."""

import numpy as np

from pystrat import engine


def _declared(name, value):
    shape = ", ".join(map(str, value.shape))
    if value.dtype.kind == "i":
        return f"array[{shape}] int {name};"
    return f"{['real', f'vector[{shape}]', f'matrix[{shape}]'][value.ndim]} {name};"


def value(folder, file, call, result="real", **data):
    """Evaluate ``call`` with the functions of one file in stan/. Lists of whole numbers become arrays of ``int``."""
    data = {name: np.asarray(given) for name, given in data.items()}
    path = folder / f"call_{len(list(folder.iterdir()))}.stan"
    path.write_text(
        f"functions {{\n#include {file}\n}}\n"
        f"data {{ {' '.join(_declared(*item) for item in data.items())} }}\n"
        f"parameters {{ real unused; }}\ngenerated quantities {{ {result} found = {call}; }}\n"
    )
    with engine.using("stanli"):
        return engine.simulate(path, data, {"unused": np.zeros(1)})["found"][0]
