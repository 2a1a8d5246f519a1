"""Regularizers by name."""

import inspect
from typing import Any

from proxframe._core.errors import InputError
from proxframe._selection.family import Family, family_of
from proxframe._storage.registry import offered


def descriptions() -> dict[str, str]:
    """Return the first line of each regularizer's docstring. A broken package hides no other."""
    lines = {}
    for name in offered():
        try:
            lines[name] = (inspect.getdoc(_load(name)) or "No description.").splitlines()[0]
        except InputError as error:
            lines[name] = str(error)
    return lines


def named_family(name: str, **flags: bool) -> Family:
    """Return the regularizer of this name, with the flags that are set."""
    kind, chosen = _load(name), {flag: True for flag, is_set in flags.items() if is_set}
    parameters = inspect.signature(kind).parameters
    if unknown := chosen.keys() - parameters.keys():
        raise InputError(
            f"The regularizer {name!r} has no option --{unknown.pop().replace('_', '-')}."
        )
    strengths = {key: 1.0 for key in ("lambda1", "lambda2") if key in parameters}
    try:
        inspect.signature(kind).bind(**strengths, **chosen)
    except TypeError as error:
        raise InputError(
            f"The regularizer {name!r} needs more than lambda1 and lambda2 ({error}). Use it "
            "from Python."
        ) from error
    return Family(kind, strengths | chosen) if "lambda1" in strengths else family_of(kind(**chosen))


def _load(name: str) -> Any:
    entries = offered()
    if name not in entries:
        raise InputError(f"There is no regularizer {name!r}. Choose from {', '.join(entries)}.")
    try:
        return entries[name].load()
    except Exception as error:  # another package's code
        raise InputError(
            f"{entries[name].value} cannot be loaded ({error!r}). Reinstall it."
        ) from error
