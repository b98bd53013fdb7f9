"""The calendar. A week is labelled ``2020-W51`` by its ISO year and number."""

import datetime as dt
import re
from collections.abc import Iterable

from pystrat.core.errors import InputError

WeekLike = str | dt.date

_LABEL = re.compile(r"(\d{4})\s*[-_ ]?\s*(?:K?W)\s*(\d{1,2})", re.IGNORECASE)


def week_of(day: dt.date) -> str:
    """Label the ISO week that holds ``day``."""
    year, number, _ = day.isocalendar()
    return f"{year}-W{number:02d}"


def first_day(when: WeekLike) -> dt.date:
    """Return the Monday of a week label, or the day itself for a date."""
    if isinstance(when, dt.date):
        return dt.date(when.year, when.month, when.day)
    text = str(when).strip()
    if match := _LABEL.fullmatch(text):
        year, number = map(int, match.groups())
        try:
            return dt.date.fromisocalendar(year, number, 1)
        except ValueError:
            raise InputError(f"{text!r}: {year} has no week {number}. Check the week and year.") from None
    try:
        return dt.datetime.fromisoformat(text).date()
    except ValueError:
        raise InputError(f"{text!r} is not a week or a date. Write 2020-W10 or 2020-03-02.") from None


def last_day(when: WeekLike) -> dt.date:
    """Return the Sunday of a week label, or the day itself for a date."""
    is_week = isinstance(when, str) and _LABEL.fullmatch(when.strip())
    return first_day(when) + dt.timedelta(days=6 if is_week else 0)


def is_day(when: WeekLike) -> bool:
    """Tell a day from a week."""
    return first_day(when) == last_day(when)


def end_day(week: str, week_start: str) -> dt.date:
    """Return a week's last day: Sunday, or Saturday for weeks that start on Sunday."""
    return last_day(str(week)) - dt.timedelta(days=week_start == "sunday")


def last_ended(day: dt.date, week_start: str) -> str:
    """Label the last week that is over by the end of a day."""
    return week_of(day - dt.timedelta(days=6 - (week_start == "sunday")))


def as_week(when: WeekLike) -> str:
    """Give the canonical label of a week, or of the week that holds a date."""
    return week_of(first_day(when))


def shift(week: WeekLike, weeks: int) -> str:
    """Label the week that lies ``weeks`` later."""
    return week_of(first_day(week) + dt.timedelta(weeks=weeks))


def week_range(first: WeekLike, last: WeekLike) -> list[str]:
    """List the weeks from ``first`` to ``last``, both included."""
    count = (first_day(as_week(last)) - first_day(as_week(first))).days // 7 + 1
    return [shift(first, offset) for offset in range(count)]


def mondays(weeks: Iterable[str]) -> list[dt.date]:
    """Return each week's Monday."""
    return [first_day(str(week)) for week in weeks]
