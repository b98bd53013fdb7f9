"""Draw a model's compartments and flows."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pystrat.charts import Chart, Layer, Panel
from pystrat.compartments import expressions, numbers
from pystrat.compartments.definition import Definition
from pystrat.compartments.expressions import Expression
from pystrat.core.errors import unknown
from pystrat.core.files import PathLike, write_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("svg", "png", "pdf")
_COLOURS = {"infection": "#c0392b", "doses": "#2166c4", "end of a stay": "#5b6770"}
_HALF = 0.58, 0.32  # Of a box: its width and its height.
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


def _arch(first: complex, last: complex, bend: float, along: np.ndarray) -> np.ndarray:
    middle = (first + last) / 2 - 1j * bend * (last - first)
    return (1 - along) ** 2 * first + 2 * along * (1 - along) * middle + along**2 * last


def _bend(places: dict[str, tuple[float, float]], source: str, target: str, least: float) -> float:
    """Return the slightest arch that passes the fewest boxes."""
    first, last = (complex(*places[name]) for name in (source, target))
    others = np.array([complex(*place) for name, place in places.items() if name not in (source, target)])
    along = np.linspace(0, 1, 60)[:, None]

    def hidden(bend: float) -> int:
        apart = _arch(first, last, bend, along) - others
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


def _arrow(places: dict[str, tuple[float, float]], link: Link, both_ways: bool) -> Layer:
    """Follow an arch from the edge of one box to that of another."""
    source, target, kind = link
    first, last = (complex(*places[name]) for name in (source, target))
    path = _arch(first, last, _bend(places, source, target, 0.25 * both_ways), np.linspace(0, 1, 400))
    for box in (first, last):
        path = path[(abs((path - box).real) > _HALF[0]) | (abs((path - box).imag) > _HALF[1])]
    path = path[np.linspace(0, len(path) - 1, 24).astype(int)]
    return Layer("arrow", path.real, path.imag, colour=_COLOURS[kind], label=kind, width=1.1)


def chart(model: Definition) -> Chart:
    """Describe the compartments as boxes and the flows as arrows. The infectious are shaded."""
    links = [(route.source, route.target, "infection") for route in model.routes]
    links += [(dose.source, dose.target, "doses") for dose in model.doses]
    links += [
        (name, to, "end of a stay")
        for name, stay in model.stays.items()
        for to in stay.to
        if _taken(model, stay.to[to])
    ]
    places = {name: (1.75 * column, -1.25 * row) for name, (column, row) in _places(model, links).items()}
    (x, y), pairs = np.transpose(list(places.values())), {link[:2] for link in links}
    spreading = np.isin(list(places), [name for route in model.routes for name in route.by])
    layers = [
        _arrow(places, link, (link[1], link[0]) in pairs)
        for link in dict.fromkeys(links)
        if link[0] != link[1]
    ]
    heights = np.concatenate([y - _HALF[1], y + _HALF[1], *(layer.y for layer in layers)])
    for some, colour, label in ((spreading, "#f9dcd7", "infectious"), (~spreading, "#f1f3f5", "")):
        ends = y[some] - _HALF[1], y[some] + _HALF[1]
        layers.append(Layer("bars", x[some], None, *ends, colour=colour, label=label, width=2 * _HALF[0]))
    layers.append(Layer("text", x, y, words=[_caption(model, name) for name in places]))
    return Chart(
        [Panel(layers, bare=True)], width=max(1.1 * x.max() + 1.6, 5.5), height=1.1 * np.ptp(heights) + 0.3
    )


def draw(model: Definition, path: PathLike | None = None) -> "Figure":
    """Return the figure, and write it to ``path`` if one is given."""
    import matplotlib as mpl

    from pystrat.charts import figures

    if path is not None and Path(path).suffix[1:].lower() not in _FORMATS:
        raise unknown("format", Path(path).suffix[1:], _FORMATS, str(path))
    figure = figures.draw(chart(model))
    if path is not None:
        with mpl.rc_context({"svg.fonttype": "none"}):
            write_figure(figure, path, 130)
    return figure
