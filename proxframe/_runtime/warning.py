"""Giving warnings, and keeping them with the result that they concern."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import Field, replace
from functools import wraps
from typing import ClassVar, ParamSpec, Protocol, TypeVar

from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import shareable

# Unlike `warnings.catch_warnings`, this is safe in threads and sees what a filter hides.
_LISTENERS: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


class _HasWarnings(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Field[object]]]

    @property
    def warnings(self) -> tuple[str, ...]: ...


_Arguments = ParamSpec("_Arguments")
_Outcome = TypeVar("_Outcome", bound=_HasWarnings)


def warn_the_user(message: str, category: type[Warning]) -> None:
    """Warn from any depth, naming the line that has called into this package."""
    for given in _LISTENERS.get():
        if shareable(message) not in given:
            given.append(shareable(message))
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("proxframe.", "functools")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def listening() -> Iterator[list[str]]:
    """Yield a list that collects what files may hold of the messages of `warn_the_user`."""
    given: list[str] = []
    token = _LISTENERS.set((*_LISTENERS.get(), given))
    try:
        yield given
    finally:
        _LISTENERS.reset(token)


@contextmanager
def without_guesses() -> Iterator[None]:
    """Stop at what would only be warned of, such as labels that are read by position."""
    with listening() as given:
        yield
    if given:
        raise InputError(given[0])


def keeps_warnings(function: Callable[_Arguments, _Outcome]) -> Callable[_Arguments, _Outcome]:
    """Make a function's result hold the warnings that were given on the way to it."""

    @wraps(function)
    def keeping(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Outcome:
        with listening() as given:
            outcome = function(*arguments, **options)
        return replace(outcome, warnings=tuple(given)) if given else outcome

    return keeping
