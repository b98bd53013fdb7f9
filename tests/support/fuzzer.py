"""Feed a parser seeded mutations of good files, under caps on memory and time.

python fuzzer.py KIND FOLDER FIRST COUNT

Prints each case's number before it runs, and a line for each that ends in neither a result nor an InputError. Such a
case stays in FOLDER. A crash, or a case that outlasts the cap, ends the process.
"""

import copy
import faulthandler
import functools
import gzip
import io
import random
import re
import resource
import signal
import sys
import traceback
import warnings
import zipfile
from pathlib import Path

import pandas as pd
import xarray as xr

import pystrat as ps
from pystrat.compartments.files import presets
from pystrat.io.reader.containers import unpack
from pystrat.io.saved import netcdf, store

FIXTURES = Path(__file__).parents[1] / "fixtures"
MEMORY, SECONDS = 2 << 30, 30  # Beyond what the imports take; of the processor's time, for one case.
WORDS = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "9" * 25,
    "9" * 400,
    "99999",
    "0.5",
    "<4",
    "NA",
    "²",
    "٣",
    '"',
]
WORDS += [
    "2020-W54",
    "0001-01-01",
    "9999-12-31",
    "2020-02-30",
    "5-0",
    "0-99999999",
    "200+",
    "Total",
    "age",
    "week",
]
VALUES = [
    "[]",
    "{}",
    '""',
    "true",
    "1979-05-27",
    '"S"',
    '"I"',
    '"rest"',
    '"1/0"',
    '"I -> I"',
    "[[1]]",
    '["S", 1]',
]
VALUES += [
    "{ median = 0, sd = 0 }",
    '{ "0+" = {} }',
    '{ "5-1" = 1 }',
    "{ S = 1 }",
    "1e308",
    "-1",
    "0",
    "inf",
    "nan",
]
WHOLE = [0, 1, -1, 255, 2**16, 2**31 - 1, -(2**31), 2**28]


def bytewise(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 8])):
        at, length = chance.randrange(len(data) + 1), chance.choice([1, 1, 4, 64])
        kind = chance.randrange(8)
        if kind < 3:
            data[at : at + length] = chance.randbytes(length)
        elif kind < 6:
            data[at & ~1 : (at & ~1) + 4] = chance.choice(WHOLE).to_bytes(
                4, chance.choice(["big", "little"]), signed=True
            )
        elif kind == 6:
            data[at:at] = data[at : at + length]
        else:
            del data[at : chance.choice([at + length, None])]
    return bytes(data)


def wordwise(data, chance, pattern=r"[^,;\t\n<>\"]+", words=WORDS):
    text = data.decode("utf-8", "surrogateescape")
    for _ in range(chance.choice([1, 1, 2, 4])):
        lines, found = text.splitlines(keepends=True), list(re.finditer(pattern, text))
        if chance.random() < 0.25 or not found:
            lines[chance.randrange(len(lines))] = chance.choice(["\n", chance.choice(lines)])
            text = "".join(lines)
        else:
            old = chance.choice(found)
            text = (
                text[: old.start()]
                + chance.choice([*words, *(chance.choice(found)[0] for _ in range(8))])
                + text[old.end() :]
            )
    return text.encode("utf-8", "surrogateescape")


def table(chance):
    file = chance.choice(sorted(path for path in (FIXTURES / "field").iterdir() if path.stem != "expected"))
    data = file.read_bytes()
    if zipfile.is_zipfile(file) and chance.random() < 0.8:
        with zipfile.ZipFile(file) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
            changed = chance.choice(
                [name for name in old.namelist() if re.search("sheet|content|workbook", name)]
            )
            for name in old.namelist():
                new.writestr(name, wordwise(old.read(name), chance) if name == changed else old.read(name))
        data = packed.getvalue()
    else:
        data = (wordwise if file.suffix in (".csv", ".tsv", ".json") and chance.random() < 0.8 else bytewise)(
            data, chance
        )
    readers = {
        "population": ps.read_population,
        "contacts": ps.read_contacts,
        "hub": ps.score,
        "score": ps.score,
    }
    return data, readers.get(
        file.stem.partition("_")[0], chance.choice([*[ps.read_counts] * 5, ps.read_triangle])
    )


def r_file(chance):
    data = bytewise(unpack(chance.choice(sorted(FIXTURES.rglob("*.rd[as]"))).read_bytes(), ""), chance)
    return gzip.compress(data) if chance.random() < 0.2 else data, chance.choice(
        [ps.read_counts, ps.read_contacts]
    )


def model(chance):
    data = re.sub(rb"#.*", b"", chance.choice(list(presets().values())).read_bytes())
    ways = [(r"(?<== )[^\n]+", VALUES), (r"(?<== )[\d.]+", [*WORDS[1:11], *VALUES]), (r"\w+", WORDS)]
    data = wordwise(data, chance, *chance.choice(ways)) if chance.random() < 0.9 else bytewise(data, chance)
    return data, lambda path: ((read := ps.Model(path)).equations(), read.stan())


stored = functools.cache(store.read)


def saved(chance):
    """Damage a file's bytes; or leave it sound, and take away or change a part of its content."""
    file = chance.choice(sorted(FIXTURES.glob("*.nc")))
    if chance.random() < 0.6:
        return bytewise(file.read_bytes(), chance), lambda path: repr(ps.load(path))
    groups, attrs = copy.deepcopy(stored(file))
    groups[""] = xr.Dataset(attrs=attrs)
    name = chance.choice(["", "", "constant_data", *groups])
    group, kind = groups[name], chance.randrange(4)
    if kind == 0 and name:
        del groups[name]
    elif kind == 1 and group.variables:
        groups[name] = group.drop_vars(chance.choice(list(group.variables)))
    elif group.attrs:
        key = chance.choice(list(group.attrs))
        group.attrs[key] = chance.choice(["", "x", "{}", -1, 0.5, [1, 2], "seird", "asilv", "nowcast"])
        if kind == 2:
            del group.attrs[key]
    return bytes(netcdf.render(groups)), lambda path: repr(ps.load(path))


KINDS = {"tables": table, "R files": r_file, "model files": model, "saved fits": saved}


def main(kind, folder, first, count):
    warnings.simplefilter("ignore")
    ps.read_counts(pd.DataFrame({"week": ["2020-W10"], "cases": [1]}))
    limit = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    faulthandler.enable()
    faulthandler.register(signal.SIGPROF, chain=True)
    outcomes = {"results": 0, "refusals": 0}
    for number in range(int(first), int(first) + int(count)):
        data, parser = KINDS[kind](random.Random(f"{kind} {number}"))
        (path := Path(folder) / f"case{number}").write_bytes(data)
        print(number, flush=True)
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            parser(path)
            outcomes["results"] += 1
        except ps.InputError:
            outcomes["refusals"] += 1
        except BaseException as error:
            frame = [one for one in traceback.extract_tb(error.__traceback__) if "pystrat" in one.filename][
                -1
            ]
            print(f"FAULT {path} {Path(frame.filename).name}:{frame.lineno} {error!r}"[:300])
            continue
        path.unlink()
    print(*outcomes.values())


if __name__ == "__main__":
    main(*sys.argv[1:])
