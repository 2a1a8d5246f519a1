"""Regularizers by name."""

import ast
import inspect
import math
from collections.abc import Mapping, Sequence
from typing import cast

from proxframe._core.abilities import USUAL_STRENGTHS, strengths_of
from proxframe._core.errors import InputError
from proxframe._core.protocol import AnyRegularizer
from proxframe._selection.family import Family, family_of, instance_of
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


def named_families(
    names: Sequence[str], flags: Mapping[str, bool], parameters: Sequence[str]
) -> dict[str, Family]:
    """Return regularizers with the flags that are set, and each --param that concerns them.

    A strength that a --param gives is held at that value.
    """
    kinds, given = {name: _load(name) for name in names}, dict(map(_parameter, parameters))
    fields = {name: inspect.signature(kind).parameters for name, kind in kinds.items()}
    known = list(dict.fromkeys(field for own in fields.values() for field in own))
    if unknown := [field for field in given if field not in known]:
        raise InputError(
            f"--param {unknown[0]} is no field of {' or '.join(map(repr, names))}. Choose from "
            f"{', '.join(known) or 'none'}."
        )
    chosen, families = {flag: True for flag, is_set in flags.items() if is_set}, {}
    for name, kind in kinds.items():
        if lacking := chosen.keys() - fields[name].keys():
            raise InputError(
                f"The regularizer {name!r} has no option --{lacking.pop().replace('_', '-')}."
            )
        own = {field: value for field, value in given.items() if field in fields[name]}
        family = family_of(_built(name, kind, chosen | own))
        held = zip(family.names, family.own, strict=True)
        families[name] = family.trying(
            {n: [v] for n, v in held if n in own and n in family.strengths}
        )
    return families


def _built(name: str, kind: type, arguments: dict[str, object]) -> AnyRegularizer:
    for field, parameter in inspect.signature(kind).parameters.items():
        is_free = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if field in arguments and isinstance(parameter.default, float):
            if not isinstance(arguments[field], int | float):
                raise InputError(
                    f"--param {field} is {arguments[field]!r}. Give one number, such as 0.5."
                )
        elif parameter.default is parameter.empty and not (
            is_free or field in arguments or field in USUAL_STRENGTHS
        ):
            raise InputError(f"The regularizer {name!r} needs --param {field}=VALUE.")
    try:
        usual = dict.fromkeys(strengths_of(kind).keys() & USUAL_STRENGTHS, 1.0)
        return instance_of(kind, {**usual, **arguments})
    except InputError:
        raise
    except (TypeError, ValueError) as error:  # another package's own checks
        raise InputError(f"The regularizer {name!r} refuses its --param: {error}") from error


def _parameter(text: str) -> tuple[str, object]:
    """Read NAME=VALUE. The value is a number, a truth value, a list as in Python, or else text."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"--param is {text!r}. Give NAME=VALUE, such as times=0,1,3.")
    name, is_word = name.replace("-", "_"), value.lower() in ("true", "false", "none")
    try:
        return name, ast.literal_eval(value.capitalize() if is_word else value)
    except (ValueError, SyntaxError, TypeError):
        return name, math.inf if value.lower() == "inf" else value


def _load(name: str) -> type:
    entries = offered()
    if name not in entries:
        raise InputError(f"There is no regularizer {name!r}. Choose from {', '.join(entries)}.")
    try:
        return cast("type", entries[name].load())
    except Exception as error:  # another package's code
        raise InputError(
            f"{entries[name].value} cannot be loaded ({error!r}). Reinstall it."
        ) from error
