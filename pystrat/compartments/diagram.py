"""Draw a model's compartments and flows."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pystrat.compartments import expressions, numbers
from pystrat.compartments.definition import Definition
from pystrat.compartments.expressions import Expression
from pystrat.core.errors import unknown
from pystrat.core.files import PathLike, write_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("svg", "png", "pdf")
_COLOURS = {"infection": "#c0392b", "doses": "#2166c4", "end of a stay": "#5b6770"}
Link = tuple[str, str, str]


def _columns(model: Definition, links: list[Link]) -> dict[str, int]:
    """Put each compartment to the right of all that lead to it, leaving aside the flows that lead back."""
    order: list[str] = []

    def visit(name: str, seen: set[str]) -> None:
        seen.add(name)
        for source, target, _ in links:
            if source == name and target not in seen:
                visit(target, seen)
        order.insert(0, name)

    seen: set[str] = set()
    for name in (model.start, *model.compartments):
        if name not in seen:
            visit(name, seen)
    columns = dict.fromkeys(order, 0)
    for name in order:
        for source, target, kind in links:
            if source == name and order.index(target) > order.index(name):
                columns[target] = max(columns[target], columns[name] + (kind != "doses"))
    return columns


def _places(model: Definition, links: list[Link]) -> dict[str, tuple[int, int]]:
    """Give each compartment a column, and the free row nearest to that of the one that leads to it."""
    places: dict[str, tuple[int, int]] = {}
    columns = _columns(model, links)
    for name in sorted(model.compartments, key=columns.__getitem__):
        before = [places[source] for source, target, _ in links if target == name and source in places]
        row = max(before, key=lambda place: (place[0], -place[1]))[1] if before else 0
        while (columns[name], row) in places.values():
            row += 1
        places[name] = (columns[name], row)
    return places


def _bend(places: dict[str, tuple[float, float]], source: str, target: str, least: float) -> float:
    """Return the slightest arch that passes the fewest boxes."""
    first, last = (complex(*places[name]) for name in (source, target))
    others = np.array([complex(*place) for name, place in places.items() if name not in (source, target)])
    along = np.linspace(0, 1, 60)[:, None]

    def hidden(bend: float) -> int:
        middle = (first + last) / 2 - 1j * bend * (last - first)
        apart = (1 - along) ** 2 * first + 2 * along * (1 - along) * middle + along**2 * last - others
        return int(((abs(apart.real) < 0.66) & (abs(apart.imag) < 0.4)).any(axis=1).sum())

    heights = [sign * height for height in np.arange(0.2, 2.5, 0.2) for sign in (-1, 1)]
    return min([least, *(height / abs(last - first) for height in heights)], key=hidden)


def _taken(model: Definition, share: Expression) -> bool:
    """Tell whether anyone takes a branch, judged by each number's mean over its ages."""
    values = {
        name: np.mean([numbers.centre(part) for part in number.values()])
        for name, number in model.numbers.items()
    }
    return bool(expressions.evaluate(share, model.with_formulas(values)) != 0)


def _caption(model: Definition, name: str) -> str:
    stay, lines = (
        model.stays.get(name),
        [name.replace("_", " ") if len(name) <= 12 else name.replace("_", "\n", 1).replace("_", " ")],
    )
    if stay and isinstance(stay.rate, tuple) and stay.rate[:2] == ("/", 1) and stay.rate[2] in model.numbers:
        days = sorted({numbers.centre(part) for part in model.numbers[str(stay.rate[2])].values()})
        span = " to ".join(f"{value:.4g}" for value in dict.fromkeys([days[0], days[-1]]))
        lines.append(
            "for good" if span == "inf" else f"{span} d" + f", {stay.stages} stages" * (stay.stages > 1)
        )
    return "\n".join(lines)


def draw(model: Definition, path: PathLike | None = None) -> "Figure":
    """Return the figure, and write it to ``path`` if one is given. The infectious are shaded."""
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch

    if path is not None and Path(path).suffix[1:].lower() not in _FORMATS:
        raise unknown("format", Path(path).suffix[1:], _FORMATS, str(path))
    links = [(route.source, route.target, "infection") for route in model.routes]
    links += [(dose.source, dose.target, "doses") for dose in model.doses]
    links += [
        (name, to, "end of a stay")
        for name, stay in model.stays.items()
        for to in stay.to
        if _taken(model, stay.to[to])
    ]
    places = {name: (1.75 * column, -1.25 * row) for name, (column, row) in _places(model, links).items()}
    right, bottom = max(x for x, _ in places.values()), min(y for _, y in places.values())
    figure = Figure(figsize=(max(right + 1.8, 5.5), 3.1 - bottom))
    axes = figure.add_axes(
        (0, 0, 1, 1), xlim=(right / 2 - figure.get_figwidth() / 2, right / 2 + figure.get_figwidth() / 2)
    )
    axes.set(ylim=(bottom - 1.7, 1.4))
    axes.set_axis_off()
    spreading, boxes = {name for route in model.routes for name in route.by}, {}
    for name, (x, y) in places.items():
        colour = "#f9dcd7" if name in spreading else "#f1f3f5"
        boxes[name] = axes.add_patch(
            FancyBboxPatch((x - 0.5, y - 0.24), 1, 0.48, "round,pad=0.08", fc=colour, ec="#22303c", zorder=2)
        )
        axes.text(x, y, _caption(model, name), ha="center", va="center", fontsize=9, zorder=3)
    pairs = {(source, target) for source, target, _ in links}
    for source, target, kind in dict.fromkeys(links):
        bend = _bend(places, source, target, 0.25 if (target, source) in pairs else 0.0)
        ends: dict[str, Any] = {
            "patchA": boxes[source],
            "patchB": boxes[target],
            "connectionstyle": f"arc3,rad={bend}",
        }
        axes.add_patch(
            FancyArrowPatch(
                places[source],
                places[target],
                arrowstyle="-|>",
                mutation_scale=13,
                color=_COLOURS[kind],
                **ends,
            )
        )
    keys = [
        Line2D([], [], color=colour, label=kind)
        for kind, colour in _COLOURS.items()
        if any(kind == k for *_, k in links)
    ]
    keys.append(Patch(fc="#f9dcd7", ec="#22303c", label="infectious"))  # type: ignore[arg-type]
    figure.legend(handles=keys, frameon=False, loc="lower center", ncols=4, fontsize=9)
    if path is not None:
        with mpl.rc_context({"svg.fonttype": "none"}):
            write_figure(figure, path, 130)
    return figure
