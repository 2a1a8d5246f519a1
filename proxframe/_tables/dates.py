"""A column of dates. What one of them leaves open, the others settle, and never today's date."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import option
from proxframe._tables.cells import Cell

# Gives the error for an entry, by its place in the list.
Blame = Callable[[int, str], InputError]

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MONTH_OF = {name[:n]: str(k) for k, name in enumerate(_MONTHS, 1) for n in (3, 4, len(name))}
_TIME = re.compile(
    r"(?i)[T:]?(?<!\d)(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
    r"(?: ?(?:Z|UTC|GMT|[+-]\d\d:?\d*))?)"
)
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?[+-]\d\d:?\d*$")
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_NUMERIC = re.compile(r"\d+([./-] ?\d+){2}|\d{4}[/-]\d\d?|\d\d?[/-]\d{4}")
_LONGEST = 60
# A series of two-digit years within one century ends in this year at the earliest.
_EARLIEST_YEAR = 1950


class _Day(NamedTuple):
    year: str  # of two or four digits
    month: int
    day: int  # 0 for a whole month


def is_date(cell: Cell) -> bool:
    """Whether a cell is a date in some order of its parts."""
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return False
    return any(_day(_split(cell)[0], order) for order in ("dmy", "mdy", "ymd"))


def dates_of(entries: Sequence[str], order: str | None, blame: Blame) -> "pd.DatetimeIndex":
    """Read different dates, listed as the rows first have them. Times are turned into UTC."""
    if all(map(_MIDNIGHT.search, entries)):  # days, which must not move to the evening before
        entries = [_MIDNIGHT.sub("", entry) for entry in entries]
    found = pd.to_datetime(entries, format="ISO8601", utc=True, errors="coerce")
    if found.hasnans or min(map(len, entries)) < len("2024-01-31"):  # pandas also takes "today"
        found = _in_any_spelling(entries, order, blame)
    if (is_wrong := found.isna() | (found.year < 1000) | (found.year > 9999)).any():
        raise blame(int(is_wrong.argmax()), "is no date. Write dates as 2024-01-31.")
    return found.tz_localize(None)


def _in_any_spelling(entries: Sequence[str], order: str | None, blame: Blame) -> "pd.DatetimeIndex":
    spelled, clocks = zip(*map(_split, entries), strict=True)
    places, distinct = pd.factorize(np.array(spelled, object))

    def blame_day(day: int, message: str) -> InputError:
        return blame(int(np.argmax(places == day)), message)

    days = _days(distinct, order, blame_day)
    years = _years([day.year for day in days], blame_day)
    parts = {"month": [d.month for d in days], "day": [d.day or 1 for d in days]}
    dates = pd.DatetimeIndex(pd.to_datetime(parts | {"year": years}, errors="coerce"))
    times = [f"2000-01-01 {clock}" for clock in clocks]
    since = pd.to_datetime(times, format="mixed", utc=True, errors="coerce")
    return dates[places] + (since - pd.Timestamp("2000-01-01", tz="UTC"))


def _split(entry: str) -> tuple[str, str]:
    """Return the day and the time of day."""
    if clock := _TIME.search(entry):
        return f"{entry[: clock.start()]} {entry[clock.end() :]}", clock[1]
    return entry, "00:00"


@lru_cache(maxsize=1024)
def _day(spelled: str, order: str) -> _Day | None:
    """The order counts only where a month's name or a long year does not settle it."""
    spelled = _FILLERS.sub("", spelled.casefold()).strip(" ,.")
    fields = re.findall(r"[0-9]+|[^0-9 ,./'-]+", spelled)
    named = [place for place, field in enumerate(fields) if field in _MONTH_OF]
    if len(fields) not in (2, 3) or not (len(named) == 1 or _NUMERIC.fullmatch(spelled)):
        return None
    leads = len(fields[0]) == 4 and named != [0]
    if len(fields) == 2:
        order = "ym" if leads or named == [1] else "my"
    elif leads or named == [0]:
        order = "ymd" if leads else "mdy"
    elif named and (order != "ymd" or len(fields[2]) == 4):
        order = "dmy"
    parts = dict(zip(order, fields, strict=False))
    if len(order) != len(fields) or (named and parts["m"] not in _MONTH_OF):
        return None
    joined = f"{parts['y']} {_MONTH_OF.get(parts['m'], parts['m'])} {parts.get('d', 1)}"
    if not re.fullmatch(r"([0-9]{2}){1,2} (0?[1-9]|1[0-2]) (0?[1-9]|[12][0-9]|3[01])", joined):
        return None
    year, month, day = joined.split()
    return _Day(year, int(month), int(day) * ("d" in parts))


def _days(spelled: Sequence[str], order: str | None, blame: Blame) -> list[_Day]:
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    readings = [[_day(each, own) for each in spelled] for own in orders]
    if not (whole := [list(filter(None, days)) for days in readings if all(days)]):
        first = min(readings, key=lambda days: days.count(None)).index(None)
        raise blame(first, "is no date or number. Write dates as 2024-01-31.")
    days, *rivals = whole
    # Few write a short year first. It is a rival only if that brings the dates closer together.
    if rivals and all(readings[-1]):
        is_closer = len({d.year for d in rivals[-1]}) < len({d.year for d in days})
        rivals = rivals if is_closer and not re.search("[a-zA-Z]{3}", spelled[0]) else rivals[:-1]
    for place, readings_of_one in enumerate(zip(days, *rivals, strict=True)):
        if len(set(readings_of_one)) > 1:
            message = f"has no clear order of day, month and year. Give {option('date_order')}."
            raise blame(place, message)
    if order != "my" and _may_lack_years(days):
        remedy = f"If it is the first, set {option('date_order')} to my. If not, add the years."
        raise blame(0, f"may be a month and a year, or a month and a day. {remedy}")
    return days


def _may_lack_years(days: Sequence[_Day]) -> bool:
    """Jan-05 is a month if Feb-05 follows it, and may be a day if Jan-06 does."""
    if not all(d.day == 0 and len(d.year) == 2 and "01" <= d.year <= "31" for d in days):
        return False
    return 2 * sum(one.year == other.year for one, other in pairwise(days)) < len(days) - 1


def _years(spelled: Sequence[str], blame: Blame) -> list[int]:
    """Give years of two digits the century that keeps them together: 98, 99, 00, 01."""
    short = np.unique([int(year) for year in spelled if len(year) == 2] or [0])
    pauses = np.diff(short, prepend=short[-1] - 100)
    first, last = int(short[pauses.argmax()]), int(short[pauses.argmax() - 1])
    if np.count_nonzero(2 * pauses > pauses.max()) > 1:
        raise blame(spelled.index(f"{first:02}"), "has no clear century. Write years as 2024.")
    start = first + (1900 if first > last or 1900 + last >= _EARLIEST_YEAR else 2000)
    return [int(y) if len(y) == 4 else start + (int(y) - first) % 100 for y in spelled]
