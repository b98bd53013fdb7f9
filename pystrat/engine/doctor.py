"""Look at what is installed, without compiling a model."""

import importlib.metadata
import os
import platform
import tempfile

import numpy as np

from pystrat import __version__
from pystrat.core.errors import EngineError
from pystrat.engine import SAMPLED, interpreted
from pystrat.engine.building import Workshop, cache_folder, failure
from pystrat.engine.bundled import Bundled
from pystrat.engine.choice import Toolchain, refuses
from pystrat.engine.damage import damage, usable
from pystrat.engine.threads import uses_stanli
from pystrat.engine.toolchains import CmdStan, Embedded
from pystrat.engine.types import Program, scratch_folder

_MAIN_PROGRAM = "drifting"
_PROBE = Program("probe", "parameters { real x; } generated quantities { real twice = 2 * x; }")


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "missing"


@uses_stanli
def _doubled(value: float) -> float:
    return float(
        interpreted.Interpreted(_PROBE, {}).variables(np.array([[value]], float), np.array([1]))[0, 0]
    )


def _stanli_problem() -> str | None:
    try:
        twice = _doubled(21)
    except (ImportError, OSError, EngineError) as error:
        return str(error)
    return None if twice == 42 else "it computes wrong results"


def _tried(toolchain: Toolchain) -> str:
    """Describe a toolchain, unless a fit would pass it over."""
    toolchain.check()
    with Workshop() as shop, scratch_folder() as scratch:
        if isinstance(toolchain, Bundled):
            return f"{toolchain}, built for {toolchain.build(_MAIN_PROGRAM, shop).parent.name} processors"
        (source := scratch / "probe.cpp").write_text("#include <cstddef>\nint main() {}\n")
        shop.run(*toolchain.compiler, "-std=c++17", source, "-o", source.with_suffix(".exe"))
    built = toolchain.executable(_MAIN_PROGRAM)
    if reason := failure(built):
        raise EngineError(f"{toolchain}: {reason}")
    text = f"{toolchain} in {toolchain.home}"
    if refuses(toolchain, _MAIN_PROGRAM):
        text += ", without pystrat's faster derivatives"
    return f"{text}; {'compiled' if usable(built) else 'it compiles on first use'}"


def _damaged(toolchain: Toolchain) -> list[str]:
    """Give a line to each damaged program in the cache."""
    if isinstance(toolchain, Bundled):
        return []
    names = dict.fromkeys(name for sampled, others in SAMPLED.items() for name in (sampled, *others))
    return [
        f"{'damaged':<8}{'program':<10}{path}: {fault}. The next fit that needs it compiles it again."
        for path in map(toolchain.executable, names)
        if (fault := damage(path))
    ]


def _cache_problem() -> str | None:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache_folder()).close()
    except OSError as error:
        return error.strerror
    return None


def examine(optional: dict[str, tuple[bool, str]]) -> tuple[list[str], bool]:
    """Return the report's lines, and whether pystrat can fit a model, which needs nothing ``optional``."""
    lines = [
        f"pystrat {__version__} on Python {platform.python_version()}, {platform.system()} {platform.machine()}",
        ", ".join(f"{name} {_version(name)}" for name in ("cmdstanpy", "arviz", "xarray")),
        "",
    ]

    def report(name: str, good: bool, text: str) -> None:
        lines.append(f"{'ok' if good else 'missing':<8}{name:<10}{text}")

    working = []
    for name, kind in (("bundled", Bundled), ("cmdstan", CmdStan), ("embedded", Embedded)):
        try:
            text = _tried(toolchain := kind.find())
        except EngineError as error:
            report(name, False, " ".join(str(error).split()))
        else:
            report(name, True, text)
            lines += _damaged(toolchain)
            working.append(name)
    if problem := _stanli_problem():
        report("stanli", False, f"{problem}. Every fit needs it: pip install stanli==0.24.0 bridgestan")
    else:
        report("stanli", True, f"stanli {_version('stanli')}, which needs no compiler")
    if blocked := _cache_problem():
        report("cache", False, f"{cache_folder()}: {blocked}. Set PYSTRAT_CACHE to a writable folder.")
        working.clear()
    else:
        report("cache", True, f"{cache_folder()} (safe to delete)")

    for name, (good, text) in optional.items():
        report(name, good, text)

    forced = os.environ.get("PYSTRAT_ENGINE", "auto")
    available = {"auto", "stanli", *working, *(["cmdstanpy"] if working else [])}
    if problem:
        verdict = "Fits cannot run until stanli is repaired."
    elif forced not in available:
        verdict = f"Fits cannot run: PYSTRAT_ENGINE asks for {forced}. Unset it, or repair that engine."
    elif forced != "auto":
        verdict = f"Fits will use {forced}, as PYSTRAT_ENGINE asks."
    else:
        verdict = (
            f"Fits will use {f'cmdstanpy ({working[0]})' if working else 'stanli'}, so the rest is optional."
        )
    return [*lines, "", verdict], not problem and forced in available
