"""The sets of processor instructions that programs are compiled for."""

import functools
import platform
from pathlib import Path

# What each needs of the processor, the fastest first. The compiler's flags have the same names.
SETS = {
    "avx512": ("avx2", "fma", "avx512f", "avx512dq", "avx512vl", "avx512bw"),
    "avx2": ("avx2", "fma"),
    "baseline": (),
}


@functools.cache
def features() -> str:
    """Describe this machine's processor."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    listed = next((line for line in lines if line.startswith(("flags", "Features"))), platform.processor())
    return f"{platform.machine()} {listed}"


def usable() -> list[str]:
    """List the sets that this machine can run, the fastest first."""
    return [name for name, needed in SETS.items() if set(needed) <= set(features().split())]
