"""Up to format version 8, notes named folders and samples. New files and reports must not."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import PureWindowsPath

from proxframe._data.provenance import Provenance

# Those versions no longer change, so these are all the sentences in which a path stands.
_PATHS = (
    r"^().+?(?=: (?:took |left out |used the |read the |numbered |Some values |['\"])|, row \d"
    r"| is not UTF-8| seems to have its)",
    r"^(Took the classes from .+?['\"] in ).+(?=\.$)",
    r"(, which ).+(?= lacks\.$)",
)
# The column of a suspect cell. In a transposed file it is a sample.
_COLUMN = r"(?<=\d), column (.+?)(?=; -?\d|; and |\. If they are codes)"
_SAMPLES = {
    r"(?<=: left out ).+(?=, which .+ lacks\.$)": "samples",
    r"(?<=which is a guess\.) It gives .+": "",
    r"(?<=: )['\"].+(?= are not samples\.$)": "some columns",
}


def redacted(about: Provenance, variables: Iterable[Hashable]) -> Provenance:
    """Return it with files by their names, and without the names of samples."""
    clean = partial(_redacted, set(map(repr, variables)))
    reading, warnings = (tuple(map(clean, each)) for each in (about.reading, about.warnings))
    return replace(about, reading=reading, warnings=warnings)


def _redacted(variables: set[str], message: str) -> str:
    message = re.sub(_COLUMN, lambda found: found[0] * (found[1] in variables), message)
    for pattern in _PATHS:
        # This kind of path knows both kinds of separator.
        message = re.sub(pattern, lambda m: m[1] + PureWindowsPath(m[0][len(m[1]) :]).name, message)
    for pattern, instead in _SAMPLES.items():
        message = re.sub(pattern, instead, message)
    return message
