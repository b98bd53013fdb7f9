"""Write the files of one run into a folder together, so that it never holds a mixture of two runs."""

import contextlib
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from pystrat.core import files, signals
from pystrat.core.errors import InputError
from pystrat.core.files import PathLike


def _files(folder: Path) -> list[Path]:
    """List the files below a folder, the draws first."""
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(found, key=lambda path: (path.suffix != ".nc", path))


def _commit(draft: Path, folder: Path, earlier: list[Path]) -> None:
    """Remove what was derived from the old draws, replace those, and add the rest. No step leaves a mixture."""
    names = _files(draft)
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: a folder has the name of a result. Move it away.")
    for path in {*earlier, *(folder / name for name in names)}:
        if path.suffix != ".nc":
            path.unlink(missing_ok=True)
    for name in names:
        shutil.move(draft / name, folder / name)
    for parent in {path.parent for path in earlier} - {folder}:
        with contextlib.suppress(OSError):
            parent.rmdir()
    for parent in {(folder / name).parent for name in names}:
        files.flush(parent)


def _salvage(draft: Path, folder: Path, earlier: list[Path]) -> None:
    """Keep the draws of a run that did not finish, without touching an earlier result."""
    names = _files(draft)
    if not names or names[0].suffix != ".nc":
        return
    if earlier or any((folder / name).exists() for name in names):
        place = folder / f"unfinished-{time.strftime('%Y%m%d-%H%M%S')}"
        place = place.with_name(f"{place.name}-{draft.suffixes[-2][1:]}") if place.exists() else place
        draft.rename(place)
    else:
        _commit(draft, place := folder, [])
    print(f"The run did not finish. Its draws are kept in {place / names[0]}.", file=sys.stderr)


@contextlib.contextmanager
def replacing(folder: PathLike, earlier: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files move into ``folder`` when the block ends without an error.

    ``earlier`` has the patterns of the files that the result before may have left. They are removed.
    """
    folder = Path(folder)
    is_new, draft = not folder.exists(), files.partial_name(folder / "results")
    stale = [path for pattern in earlier for path in folder.glob(pattern) if path.is_file()]
    stranded = False  # Draws that could not be moved out of the draft.
    try:
        with files.writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            files.sweep(folder)
            draft.mkdir()
        yield draft
        with signals.postponed(), files.writing(folder):
            _commit(draft, folder, stale)
    except BaseException as error:
        with signals.postponed():
            try:
                _salvage(draft, folder, stale)
            except (OSError, InputError):
                print(f"The run did not finish. Its draws are in {draft}; move them away.", file=sys.stderr)
                stranded = True
        if isinstance(error, InputError):
            error.args = (str(error).replace(str(draft), str(folder)),)
        raise
    finally:
        with signals.postponed(), contextlib.suppress(OSError):
            if not stranded:
                shutil.rmtree(draft, ignore_errors=True)
            if is_new:
                folder.rmdir()  # Only if it is empty.
