"""Which networks of an outcome are tabled, drawn and reported."""

from typing import TypeAlias
from weakref import WeakKeyDictionary

from numpy.typing import ArrayLike

from proxframe._comparison.comparison import Comparison
from proxframe._networks import Networks
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result

Source: TypeAlias = Networks | Result | Selection | Comparison | ArrayLike

# A layout is kept with its networks, so a result must give the same ones each time.
_OF_RESULT: WeakKeyDictionary[Result, Networks] = WeakKeyDictionary()


def as_networks(source: Source) -> Networks:
    """Return the networks to interpret; of a comparison, those of the best method."""
    source = source.networks[source.best] if isinstance(source, Comparison) else source
    if isinstance(source, Selection):
        return source.networks
    if isinstance(source, Result):
        if source not in _OF_RESULT:
            _OF_RESULT[source] = Networks(source)
        return _OF_RESULT[source]
    return source if isinstance(source, Networks) else Networks(source)
