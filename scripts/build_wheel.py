"""Build a wheel for x86-64 Linux that holds the compiled Stan programs, so that its users need no compiler.

    python scripts/build_wheel.py [-o dist]

Every program is built for any x86-64 processor, and those that gain by it for AVX2 and AVX-512 too. The wheel
installs wherever the C library is at least as new as here, so build it on an old system.
"""

import argparse
import dataclasses
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pystrat.core.resources import cores
from pystrat.engine import SAMPLED, instructions
from pystrat.engine.building import Workshop
from pystrat.engine.bundled import STAN_VERSION
from pystrat.engine.toolchains import Embedded

ROOT = Path(__file__).resolve().parents[1]
VECTORISED = ("drifting", "constant", "simulate")
NOTICE = """\
These programs were compiled from pystrat's Stan sources, and hold parts of Stan and Stan Math (BSD 3-Clause), Boost
(Boost Software License 1.0), Eigen (Mozilla Public License 2.0), RapidJSON (MIT) and SUNDIALS (BSD 3-Clause).
libtbb.so.2 is Intel's Threading Building Blocks (Apache License 2.0). All came from httpstan {version}, whose source
distribution has their source and the texts of their licences.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("dist"))
    parser.add_argument(
        "--trial", action="store_true", help="only the programs of a fit, and only for this processor"
    )
    options, toolchain = parser.parse_args(), Embedded.find()
    wanted = [(level, name) for level in instructions.SETS for name in VECTORISED]
    wanted += [("baseline", name) for name in SAMPLED if name not in VECTORISED]
    if options.trial:
        wanted = [(toolchain.level, name) for name in VECTORISED]

    with (
        tempfile.TemporaryDirectory() as scratch,
        ThreadPoolExecutor(min(cores(), 4)) as pool,
        Workshop(retry=True) as shop,
    ):
        folder = Path(scratch)
        built = pool.map(lambda job: dataclasses.replace(toolchain, level=job[0]).build(job[1], shop), wanted)
        for (level, _), executable in zip(wanted, built, strict=True):
            (folder / level).mkdir(exist_ok=True)
            for file in (executable, executable.with_name("libtbb.so.2")):
                shutil.copy(file, folder / level)
        (folder / STAN_VERSION).write_text(toolchain.stan)
        (folder / "NOTICE").write_text(NOTICE.format(version=toolchain.version))
        command = [
            sys.executable,
            "-m",
            "pip",
            "wheel",
            "--quiet",
            "--no-deps",
            "--wheel-dir",
            options.output,
            ROOT,
        ]
        subprocess.run(command, env=os.environ | {"PYSTRAT_PROGRAMS": scratch}, check=True)
    print(*options.output.glob("pystrat_epi-*manylinux*.whl"), sep="\n")


if __name__ == "__main__":
    main()
