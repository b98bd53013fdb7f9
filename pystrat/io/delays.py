"""Know a reporting triangle by the names of its columns."""

import re
from collections.abc import Iterable

_DELAY = re.compile(
    r"(?:value|delay|lag|count|cases|reports?|verzug|[dwnx])?[_ .]?(?P<later>>=?|gt)?(?P<number>-?\d{1,3})"
    r"(?P<plus>\+)?[_ ]?(?P<unit>w|wk|weeks?|d|days?)?"
)
DATES = {"reference_date", "report_date"}


def delay_columns(names: Iterable[str]) -> dict[str, re.Match[str]]:
    """Find the columns of a wide table, if there are at least two with consecutive delays."""
    found = {name: match for name in names if (match := _DELAY.fullmatch(name))}
    delays = sorted(int(match["number"]) for match in found.values() if not (match["later"] or match["plus"]))
    consecutive = len(delays) > 1 and delays[0] <= 1 and delays == list(range(delays[0], delays[-1] + 1))
    return found if consecutive else {}


def names_delays(names: Iterable[str]) -> bool:
    """Tell whether columns can be nothing but delays. Bare numbers could be ages."""
    return any(match["unit"] or re.match("delay|lag", name) for name, match in delay_columns(names).items())
