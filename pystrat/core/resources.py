"""Where the Stan programs, the bundled tables and the cache are, and how many cores there are."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the two folders inside the package; a checkout holds them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent

STAN = _ROOT / "stan"
DATA = _ROOT / "data"
R_CODE = _ROOT / "rbridge" / "pystratr" / "R"


def cores() -> int:
    """Count the processors that this process may use."""
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1


def cache() -> Path:
    """Return the folder of compiled programs and downloads: ``PYSTRAT_CACHE``, or the user's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("PYSTRAT_CACHE") or user_cache_path("pystrat")).expanduser().resolve()
