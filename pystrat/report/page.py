"""What all report pages share."""

import base64
import io
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from pystrat.core.files import PathLike, write_whole


class Section(NamedTuple):
    """A heading, how to read what follows, a plot, and perhaps a table."""

    heading: str
    text: str
    figure: Figure | None
    table: pd.DataFrame | None = None


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode("ascii")


def write_page(template: str, path: PathLike, **content: Any) -> None:
    """Fill a template of this folder, escaping all text, and write it atomically."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["png"] = _png
    write_whole(path, environment.get_template(template).render(**content))
