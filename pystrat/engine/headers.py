"""Let the compiler read only the parts of Stan Math that a file of C++ names, which saves it a third of its memory."""

import re
from pathlib import Path

# Stan Math has one header for each function, and one for each of these folders that includes all of its functions.
_FOLDERS = ("rev/fun", "prim/fun", "rev/functor", "prim/functor", "rev/prob", "prim/prob")
_ALWAYS = ("prim/fun/Eigen", "rev/core", "rev/meta", "prim/err", "rev/functor/partials_propagator")
# Stan's own code calls these: first where a program reads and indexes its variables, then in the sampler.
_CALLERS = ("io/*serializer.hpp", "model/indexing/*.hpp")
_SAMPLER = ("grad", "gradient", "log_sum_exp", "sum", "to_matrix", "welford_var_estimator")


def selection(code: str, include: Path) -> str:
    """Return the C++ to put before ``code``. ``include`` is the folder with Stan's headers."""
    if "model_header.hpp" in code:
        callers = (file for pattern in _CALLERS for file in (include / "stan").glob(pattern))
        code += "".join(file.read_text(encoding="utf-8") for file in callers)
    names = sorted({*re.findall(r"stan::math::(\w+)", code), *_SAMPLER})
    wanted = [f"stan/math/{one}.hpp" for one in (*_ALWAYS, *(f"{f}/{n}" for f in _FOLDERS for n in names))]
    # A header whose guard is defined counts as read.
    lines = [f"#define STAN_MATH_{folder.replace('/', '_').upper()}_HPP" for folder in _FOLDERS]
    lines += [f"#include <{header}>" for header in wanted if (include / header).is_file()]
    return "\n".join([*lines, "#include <tbb/parallel_for.h>", ""])
