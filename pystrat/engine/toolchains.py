"""The two ways to compile a Stan program: the user's own CmdStan, and the parts of Stan in the httpstan wheel."""

import contextlib
import importlib.metadata
import importlib.util
import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import ClassVar

from pystrat.core.errors import EngineError
from pystrat.engine import building, generated, headers, instructions
from pystrat.engine.building import BuildError, Workshop
from pystrat.engine.damage import usable
from pystrat.engine.types import Program, scratch_folder

_MAIN = Path(__file__).with_name("main.cpp")
EXE = ".exe" if os.name == "nt" else ""
_FAST = ["-w", "-DSTAN_NO_RANGE_CHECKS", "-DNDEBUG", "-fno-math-errno", "-fno-trapping-math"]
_FAST += ["--param=inline-unit-growth=100"]  # Or GCC stops inlining partway through so large a program.
# GCC then frees no memory until it holds 600 MB, and from there on more often than it would.
_FAST += ["--param=ggc-min-heapsize=600000", "--param=ggc-min-expand=10"]
_FLAGS = ["-std=c++17", "-D_REENTRANT", "-DBOOST_DISABLE_ASSERTS", "-O3", *_FAST]
_LIBRARIES = ["tbb", "sundials_cvodes", "sundials_idas", "sundials_kinsol", "sundials_nvecserial", "pthread"]
# Conda's TBB needs the C++ library beside it, which may be newer than the compiler's. Make's own flag puts that last.
_BESIDE_TBB = '$(if $(TBB_LIB),-L"$(TBB_LIB)")'
_GET_TOOLS = (
    "Install it (Debian: apt-get install g++ make; macOS: xcode-select --install; Windows: python -m "
    "cmdstanpy.install_cmdstan --compiler, which installs RTools)"
)
_GET_CMDSTAN = "Install it with `python -m cmdstanpy.install_cmdstan` or conda, and set CMDSTAN."
_PLAIN_PATH = re.compile(r"([A-Za-z]:)?[\w./~+@-]+")  # What make and its shell take as one word.


def _added_rtools() -> bool:
    """On Windows, have cmdstanpy put RTools on the PATH, and tell whether it found that."""
    if os.name != "nt":
        return False
    from cmdstanpy.utils import cxx_toolchain_path

    try:
        cxx_toolchain_path()
    except (OSError, ValueError):
        return False
    return True


def _tool(kind: str, variable: str, stated: str | None, *usual: str) -> tuple[str, ...]:
    if found := building.command(stated, usual) or (_added_rtools() and building.command(stated, usual)):
        return found
    missing = f"{variable}={stated} was not found" if stated else f"no {kind} was found"
    raise EngineError(f"{missing}. {_GET_TOOLS} or set {variable}.")


def _release(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def require_recent(stan: str, owner: str, remedy: str) -> None:
    """Refuse a version of Stan that the installed cmdstanpy cannot drive."""
    driver = importlib.metadata.version("cmdstanpy")
    oldest = "2.35" if _release(driver) < (2,) else "2.37"
    if _release(stan) < _release(oldest):
        raise EngineError(
            f"{owner} has Stan {stan}, and with cmdstanpy {driver} it must be at least {oldest}. {remedy}"
        )


def _instructions(level: str) -> list[str]:
    return [f"-m{feature}" for feature in instructions.SETS[level]]


def _our_code() -> str:
    files = (_MAIN, generated.__file__, headers.__file__)
    return "".join(Path(file).read_text(encoding="utf-8") for file in files)


def _message(program: Program) -> str:
    wait = "a minute or two" if program.is_large else "up to a minute"
    return f"Compiling the Stan program {program.name}. This happens once and takes {wait} ..."


@contextlib.contextmanager
def _plain_folder(scratch: Path, product: str) -> Iterator[Path]:
    """Yield ``scratch``, or if make could not take its path, another folder whose product then moves there."""
    if _PLAIN_PATH.fullmatch(scratch.as_posix()):
        yield scratch
        return
    for place in map(Path, (tempfile.gettempdir(), "/tmp", "/var/tmp")):
        if _PLAIN_PATH.fullmatch(place.as_posix()) and os.access(place, os.W_OK):
            with scratch_folder(place) as folder:
                yield folder
                shutil.move(folder / product, scratch / product)
            return
    raise EngineError(f"make cannot build in {scratch}. Set TMPDIR to a folder with no space in its path.")


@dataclass(frozen=True)
class CmdStan:
    """The user's own CmdStan."""

    home: Path
    version: str

    @classmethod
    def find(cls) -> "CmdStan":
        """Look where cmdstanpy looks, without setting its process-wide path."""
        named = os.environ.get("CMDSTAN")
        homes = [Path(named).expanduser()] if named else list((Path.home() / ".cmdstan").glob("cmdstan-*"))
        found = []
        for home in homes:
            if (home / "makefile").is_file() and any((home / "bin").glob("stanc*")):
                text = (home / "makefile").read_text(errors="replace")
                stated = re.findall(r"^CMDSTAN_VERSION\s*:?=\s*(\d\S*)", text, re.MULTILINE)
                found += [cls(home.resolve(), version) for version in stated[:1]]
        if not found:
            where = f"CMDSTAN={named} is not a built CmdStan" if named else "no CmdStan was found"
            raise EngineError(f"{where}. {_GET_CMDSTAN}")
        return max(found, key=lambda cmdstan: _release(cmdstan.version))

    def __str__(self) -> str:
        return f"CmdStan {self.version}"

    @cached_property
    def _local(self) -> str:
        file = self.home / "make" / "local"
        return file.read_text(errors="replace") if file.is_file() else ""

    @property
    def compiler(self) -> tuple[str, ...]:
        """The compiler that the makefile will call. ``make/local`` overrides the environment."""
        own = re.findall(r"^CXX[ \t]*:?=[ \t]*([^$#\n]*[^$#\s])[ \t]*(?:#.*)?$", self._local, re.MULTILINE)
        stated = own[-1] if own else os.environ.get("CXX")
        return _tool("C++ compiler", "CXX", stated, "clang++" if sys.platform == "darwin" else "g++")

    @property
    def _make(self) -> tuple[str, ...]:
        usual = ("mingw32-make", "make") if os.name == "nt" else ("make", "gmake", "mingw32-make")
        return _tool("make", "MAKE", os.environ.get("MAKE"), *usual)

    def check(self) -> None:
        """Say what stands in the way of any build."""
        require_recent(self.version, str(self.home), _GET_CMDSTAN)
        _ = self._make, self.compiler

    def _target(self, name: str, *ingredients: str) -> Path:
        setup = (str(self.home), self.version, self._local, os.environ.get("CXX", ""))
        return building.target(name, *ingredients, *setup)

    @property
    def _options(self) -> list[str]:
        """Make's variables for our ``main``. They change none of CmdStan's objects: its folder may be read-only."""
        standard = ["-std=c++17"] if _release(self.version) < (2, 36) else []  # Later ones set it themselves.
        flags = " ".join([*standard, *_FAST, *_instructions(instructions.usable()[0]), _BESIDE_TBB])
        unset = ("STAN_THREADS", "STAN_MPI", "STAN_OPENCL", "STAN_NO_RANGE_CHECKS", "STANCFLAGS")
        return [f"CXXFLAGS_EIGEN={flags}", "PRECOMPILED_HEADERS=false", *(f"{name}=" for name in unset)]

    def _ours(self, name: str | Path) -> Path:
        program = Program.find(name, native=True)
        return self._target(program.name + EXE, program.source, program.cpp, _our_code(), *self._options)

    def _plain(self, name: str | Path) -> Path:
        program = Program.find(name)
        return self._target(program.name + EXE, program.source)

    def refuses(self, name: str | Path) -> bool:
        """Say whether a program has failed to compile with our derivatives and our ``main``."""
        return bool(building.failure(self._ours(name)))

    def executable(self, name: str | Path) -> Path:
        """Return where a program's executable is, or will be."""
        return self._plain(name) if self.refuses(name) else self._ours(name)

    def ready(self, name: str | Path) -> Path | None:
        """Return a program's executable, if it needs no compiling."""
        return path if usable(path := self.executable(name)) else None

    def _run(self, shop: Workshop, goal: Path, *options: str) -> None:
        shop.run(*self._make, *options, goal.as_posix(), cwd=self.home, scratch=goal.parent)

    def _main_in(self, folder: Path) -> list[str]:
        """Put our ``main`` in a folder, and return the variables that make it CmdStan's."""
        return [*self._options, f"CMDSTAN_MAIN={Path(shutil.copy(_MAIN, folder)).as_posix()}"]

    def _main(self, shop: Workshop) -> Path:
        def make(scratch: Path) -> None:
            with _plain_folder(scratch, "main.o") as folder, shop.turn():
                self._run(shop, folder / "main.o", *self._main_in(folder))

        return shop.cached(
            self._target("main.o", _MAIN.read_text(encoding="utf-8"), *self._options), make, part=True
        )

    def _build_ours(self, name: str | Path, shop: Workshop) -> Path:
        program, built = Program.find(name, native=True), self._ours(name)

        def make(scratch: Path) -> None:
            main = shop.threads.submit(self._main, shop)
            with _plain_folder(scratch, built.name) as folder:
                options, code = self._main_in(folder), folder / f"{program.name}.hpp"
                code.with_suffix(".stan").write_text(program.source, encoding="utf-8")
                self._run(shop, code, *options, "STANCFLAGS=--allow-undefined")
                generated.edit(code, program)
                with shop.turn(large=program.is_large):
                    self._run(shop, code.with_suffix(".o"), *options)
                shutil.copy(main.result(), folder)
                self._run(shop, folder / built.name, *options)
                for library in folder.glob("*.dll"):  # On Windows, make leaves TBB there.
                    shutil.copy(library, built.parent)

        return shop.cached(built, make, _message(program))

    def _build_plain(self, name: str | Path, shop: Workshop) -> Path:
        program, built = Program.find(name), self._plain(name)

        def make(scratch: Path) -> None:
            with _plain_folder(scratch, built.name) as folder:
                (folder / f"{program.name}.stan").write_text(program.source, encoding="utf-8")
                self._run(shop, folder / built.name)

        return shop.cached(built, make, _message(program))

    def build(self, name: str | Path, shop: Workshop) -> Path:
        """Return a program's executable. If this Stan refuses our derivatives or ``main``, it gets by with its own."""
        if not (self.refuses(name) and self.ready(name)):
            with contextlib.suppress(BuildError):
                return self._build_ours(name, shop)
        built, note = self._build_plain(name, shop), building.note(self._ours(name))
        warnings.warn(
            f"{self} runs without pystrat's faster derivatives; {note} says why. Delete that to try again.",
            stacklevel=2,
        )
        return built


_version = cache(importlib.metadata.version)


@cache
def _identity(compiler: tuple[str, ...]) -> tuple[str, ...]:
    with Workshop() as shop:
        return shop.run(*compiler, "--version"), *compiler[1:]


@dataclass(frozen=True)
class Embedded:
    """Stan's compiler, headers and libraries from the httpstan wheel, with our own ``main``."""

    home: Path
    version: str
    compiler: tuple[str, ...]
    level: str = field(default_factory=lambda: instructions.usable()[0])
    suffix: ClassVar[str] = ""  # Of an executable.

    @classmethod
    def find(cls) -> "Embedded":
        """Locate the wheel without importing it, and a C++ compiler."""
        spec = importlib.util.find_spec("httpstan")
        if spec is None or spec.origin is None:
            raise EngineError(
                "httpstan is not installed. On x86-64 Linux or Apple Silicon: pip install httpstan."
            )
        compiler = _tool("C++ compiler", "CXX", os.environ.get("CXX"), "g++", "clang++", "c++")
        return cls(Path(spec.origin).parent, _version("httpstan"), compiler)

    def __str__(self) -> str:
        return f"embedded toolchain (httpstan {self.version})"

    @property
    def stan(self) -> str:
        """The version of Stan."""
        header = (self.home / "include" / "stan" / "version.hpp").read_text(encoding="utf-8")
        return ".".join(re.findall(r"#define STAN_(?:MAJOR|MINOR) (\d+)", header))

    def check(self) -> None:
        """Say what stands in the way of any build."""
        require_recent(
            self.stan, f"httpstan {self.version}", "Run pip install 'cmdstanpy<2', or upgrade httpstan."
        )

    @property
    def _flags(self) -> list[str]:
        return [*_FLAGS, *_instructions(self.level)]

    @property
    def _setup(self) -> list[str]:
        return [self.version, *_identity(self.compiler), *self._flags, _our_code()]

    def executable(self, name: str | Path) -> Path:
        """Return where a program's executable is, or will be. The library TBB lies beside it."""
        program = Program.find(name, native=True)
        return building.target(program.name + self.suffix, program.source, program.cpp, *self._setup)

    def ready(self, name: str | Path) -> Path | None:
        """Return a program's executable, if it needs no compiling."""
        return path if usable(path := self.executable(name)) else None

    @property
    def _compile(self) -> list[str]:
        return [*self.compiler, *self._flags, f"-I{self.home / 'include'}", "-c"]

    def _object(self, shop: Workshop, code: Path, product: Path) -> None:
        """Compile with a selection of Stan's headers, or with all if this version of Stan needs more."""
        selected, folder = product.with_name("selected.hpp"), product.parent
        text = headers.selection(code.read_text(encoding="utf-8"), self.home / "include")
        selected.write_text(text, encoding="utf-8")
        try:
            shop.run(*self._compile, "-include", selected, code, "-o", product, scratch=folder)
        except BuildError:
            shop.run(*self._compile, code, "-o", product, scratch=folder)

    def main(self, shop: Workshop) -> Path:
        """Return the compiled ``main``, which all programs share."""

        def make(scratch: Path) -> None:
            with shop.turn():
                self._object(shop, _MAIN, scratch / "main.o")

        return shop.cached(building.target("main.o", *self._setup), make, part=True)

    def link(self, shop: Workshop, objects: list[Path], product: Path) -> None:
        """Link a program in its scratch folder, and put the libraries that it needs where it will lie."""
        lib, folder = self.home / "lib", product.parent.parent
        beside = "@loader_path" if sys.platform == "darwin" else "$ORIGIN"
        links = [f"-L{lib}", f"-Wl,-rpath,{beside}", *(f"-l{one}" for one in _LIBRARIES)]
        shop.run(*self.compiler, *objects, *links, "-o", product, scratch=product.parent)
        for library in lib.glob("libtbb.*"):
            if library.suffix != ".so":  # That one is for the linker.
                (folder / library.name).unlink(missing_ok=True)  # A running fit may be using it.
                shutil.copy(library, folder)

    def build(self, name: str | Path, shop: Workshop) -> Path:
        """Return a program's executable, compiling it (and ``main``, alongside) if need be."""
        program, built = Program.find(name, native=True), self.executable(name)

        def make(scratch: Path) -> None:
            here = {"cwd": scratch, "scratch": scratch}
            main = shop.threads.submit(self.main, shop)
            (scratch / f"{program.name}.stan").write_text(program.source, encoding="utf-8")
            shop.run(
                self.home / "stanc", f"{program.name}.stan", "--allow-undefined", "--o=model.cpp", **here
            )
            generated.edit(scratch / "model.cpp", program)
            with shop.turn(large=program.is_large):
                self._object(shop, scratch / "model.cpp", scratch / "model.o")
            self.link(shop, [scratch / "model.o", main.result()], scratch / built.name)

        return shop.cached(built, make, _message(program))
