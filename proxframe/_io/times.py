"""Dates, times and durations as JSON values, down to the nanoseconds that Python's types lack."""

import datetime
import re
from importlib.util import find_spec

import numpy as np

from proxframe._data.labels import is_in_nanoseconds
from proxframe._runtime.extras import optional

_KINDS: dict[str, type[datetime.datetime | datetime.date | datetime.time]] = {
    "datetime": datetime.datetime,
    "date": datetime.date,
    "time": datetime.time,
}
TIME_TAGS = (*_KINDS, "timedelta")


def encoded_time(value: object) -> dict[str, object] | None:
    """Return the JSON value of a time; None for anything else."""
    if isinstance(value, np.generic) and is_in_nanoseconds(value):
        if isinstance(value, np.datetime64):
            return {"datetime": str(value)}
        micro, nano = divmod(int(value.astype(np.int64)), 1000)
        return _duration(datetime.timedelta(microseconds=micro), nano)
    if isinstance(value, datetime.timedelta):
        return _duration(value, getattr(value, "nanoseconds", 0))
    for tag, kind in _KINDS.items():
        if isinstance(value, kind):
            return {tag: value.isoformat()}
    return None


def decoded_time(tag: str, content: str | list[int]) -> object:
    """Undo `encoded_time`. With nanoseconds, it has the type of pandas, or else of NumPy."""
    if isinstance(content, list):
        whole, nano = datetime.timedelta(*content[:3]), sum(content[3:])
        if nano and find_spec("pandas"):
            pandas = optional("pandas", "tables")
            return pandas.Timedelta(whole) + pandas.Timedelta(nano)
        return np.timedelta64(whole) + np.timedelta64(nano, "ns") if nano else whole
    moment, digits = _KINDS[tag].fromisoformat(content), re.search(r"\.\d{6}(\d{3})", content)
    if not (isinstance(moment, datetime.datetime) and digits):
        return moment
    if find_spec("pandas"):
        return optional("pandas", "tables").Timestamp(content)
    universal = moment.replace(tzinfo=None) - (moment.utcoffset() or datetime.timedelta())
    return np.datetime64(universal) + np.timedelta64(int(digits[1]), "ns")


def _duration(whole: datetime.timedelta, nano: int) -> dict[str, object]:
    return {"timedelta": [whole.days, whole.seconds, whole.microseconds, *[nano] * bool(nano)]}
