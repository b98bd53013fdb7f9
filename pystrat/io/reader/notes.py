"""The account of one table: what it holds, what was left out and why, and each decision on the way."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pystrat.core.errors import notice

UNKNOWN_AGE, UNKNOWN_DATE = "with an unknown age", "with an unknown date"


@dataclass
class Notes:
    """What happened to one table. It is told only once the table has been read.

    ``held`` is the sum of the table's counts and ``read`` that of the result. Each step measures what it
    takes out, so ``unexplained`` checks the steps against each other.
    """

    source: str
    held: float = 0.0
    read: float = 0.0
    own_total: bool = False  # Whether it states a total that its ages do not sum to.
    said: dict[str, str] = field(default_factory=dict)
    decisions: dict[str, tuple[str, str]] = field(default_factory=dict)
    left_out: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, topic: str, message: str) -> None:
        """Keep one notice per topic."""
        self.said.setdefault(topic, message)

    def decide(self, topic: str, choice: str, option: str) -> None:
        """Record a decision that is too sure for a notice, with the option that changes it."""
        self.decisions[topic] = choice, option

    def leave(self, reason: str, amount: Any) -> None:
        """Enter counts that the table holds and the result does not."""
        if amount:
            self.left_out[reason] += float(amount)

    @property
    def unknown(self) -> float:
        """The count with an unknown age or date."""
        return self.left_out.get(UNKNOWN_AGE, 0.0) + self.left_out.get(UNKNOWN_DATE, 0.0)

    @property
    def unexplained(self) -> float:
        """What the table holds beyond what was read or left out for a reason."""
        rest = self.held - self.read - sum(self.left_out.values())
        return rest if abs(rest) > 1e-6 + 1e-9 * abs(self.held) else 0.0


def tell(tables: Sequence[Notes], source: str = "") -> None:
    """Give each notice once, however many files it holds for. ``source`` names them all."""
    for topic in dict.fromkeys(topic for notes in tables for topic in notes.said):
        first, *others = (notes for notes in tables if topic in notes.said)
        more = f" Likewise in {len(others)} more of the files." if others else ""
        notice(f"{first.source}: {first.said[topic]}{more}")
    source = source or (tables[0].source if len(tables) == 1 else f"{len(tables)} files")
    for reason in (UNKNOWN_DATE, UNKNOWN_AGE):
        if total := sum(notes.left_out.get(reason, 0) for notes in tables):
            notice(f"{source}: left out {total:,.0f} {reason}.")
    for notes in tables:
        if notes.unexplained:
            notice(
                f"{notes.source}: {notes.unexplained:,.10g} of its counts are not accounted for. See --explain."
            )


def account(notes: Notes) -> str:
    """Lay the notes out for ``pystrat read --explain``."""
    sums = [
        (notes.held, "in the file"),
        *((-amount, reason) for reason, amount in notes.left_out.items()),
        *([(-notes.unexplained, "not accounted for")] if notes.unexplained else []),
        (notes.read, "read"),
    ]
    figures = [f"{round(amount, 3):,.15g}" for amount, _ in sums]
    width = max(map(len, figures))
    lines = [notes.source, "", "Account"]
    lines += [f"  {figure:>{width}}  {what}" for figure, (_, what) in zip(figures, sums, strict=True)]
    if notes.decisions:
        width = max(map(len, notes.decisions))
        lines += ["", "Decisions"]
        lines += [f"  {topic:<{width}}  {what}  [{how}]" for topic, (what, how) in notes.decisions.items()]
    if notes.said:
        lines += ["", "Notices", *(f"  {message[0].upper()}{message[1:]}" for message in notes.said.values())]
    return "\n".join(lines) + "\n"
