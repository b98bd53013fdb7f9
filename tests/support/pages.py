"""Run the code blocks of a page of the manual, in order, in the working folder.

======================  ===================================================================================
``sh``, ``python``,     must run without an error
``r``
``console``, ``pycon``  must also print the lines shown, in that order. Digits may differ; ``...`` is skipped
``text``, ``toml``      after ``<!-- file: NAME -->``: is written there, or must be part of that example file
======================  ===================================================================================

``<!-- not run: REASON -->`` exempts the next block.
"""

import contextlib
import doctest
import io
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

CODE = ("sh", "console", "python", "pycon", "r")


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    text: str
    file: str | None


def blocks(page):
    tokens = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    for before, token in zip([tokens[0], *tokens], tokens, strict=False):
        note = before.content if before.type == "html_block" else ""
        if token.type == "fence" and "not run:" not in note:
            named = re.search(r"file: (\S+)", note)
            if named or token.info in CODE:
                yield Block(f"{page.name}:{token.map[0] + 1}", token.info, token.content, named and named[1])


def _without_digits(line):
    return " ".join(re.sub(r"(#,)+#", "#", re.sub(r"-?\d+(\.\d+)?(e[+-]\d+)?", "#", line)).split())


def lacking(shown, printed, simplified=_without_digits):
    """Return the first line that a page shows and that was not printed."""
    rest = map(simplified, printed.splitlines())
    return next(
        (line for line in shown.splitlines() if line.strip(" .") and simplified(line) not in rest), None
    )


def shell(*command):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    return done.returncode, done.stdout


def steps(block, names):
    """Run a block; yield each command with what the page shows and what it printed."""
    if block.language == "python":
        exec(compile(block.text, block.place, "exec"), names)
    elif block.language == "pycon":
        for example in doctest.DocTestParser().get_examples(block.text):
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(example.source, block.place, "single"), names)
            yield example.source, example.want, printed.getvalue()
    else:
        parts = [(block.text, "")]
        if block.language == "console":
            parts = re.findall(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", block.text, re.MULTILINE)
        for command, shown in parts:
            status, printed = shell("bash", "-ec", command)
            assert bool(status) == ("error:" in shown), f"{block.place}: {command}{printed}"
            yield command, shown, printed


def run(page):
    """Run all but a page's R, and return that as one script."""
    names, script = {}, ""
    for block in blocks(page):
        if block.file and Path(block.file).exists():
            line = lacking(block.text, Path(block.file).read_text(encoding="utf-8"), str.strip)
            assert line is None, f"{block.place}: {block.file} lacks {line}"
        elif block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "r":
            script += block.text
        else:
            for command, shown, printed in steps(block, names):
                line = lacking(shown, printed)
                assert line is None, f"{block.place}: {command}does not print\n{line}\nbut\n{printed}"
    return script
