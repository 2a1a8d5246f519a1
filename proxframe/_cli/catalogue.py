"""Regularizers by name."""

import ast
import inspect
import math
import os
import pkgutil
import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from proxframe._penalty.abilities import is_regularizer
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._penalty.strengths import USUAL_STRENGTHS, strengths_of
from proxframe._runtime.errors import InputError
from proxframe._runtime.registry import load, offered
from proxframe._selection.search.family import Family, family_of, instance_of, takes_another

_USUAL_INNER = "group"


def descriptions() -> dict[str, str]:
    """Return the first line of each regularizer's docstring. A broken package hides no other."""
    lines = {}
    for name in offered():
        try:
            lines[name] = (inspect.getdoc(load(name)) or "No description.").splitlines()[0]
        except InputError as error:
            lines[name] = str(error)
    return lines


def named_families(
    names: Sequence[str], flags: Mapping[str, bool], parameters: Sequence[str], by_separator: bool
) -> dict[str, Family]:
    """Return regularizers with the flags that are set, and each --param that concerns them.

    A strength that a --param gives is held at that value. With `by_separator`, `with_nodes` must
    follow.
    """
    chains = {name: _chain(name) for name in names}
    given = dict(map(_parameter, parameters))
    fields = {name: [f for kind in chain for f in _fields(kind)] for name, chain in chains.items()}
    known = list(dict.fromkeys(field for own in fields.values() for field in own))
    if unknown := [field for field in given if field not in known]:
        raise InputError(
            f"--param {unknown[0]} is no field of {' or '.join(map(repr, names))}. Choose from "
            f"{', '.join(known) or 'none'}."
        )
    chosen, families = {flag: True for flag, is_set in flags.items() if is_set}, {}
    if by_separator:
        if "nodes" not in known or "nodes" in given:
            raise InputError("--node-separator needs a regularizer with nodes, and no other nodes.")
        given["nodes"] = (0,)  # until the columns have been read
    for name, chain in chains.items():
        if lacking := chosen.keys() - fields[name]:
            raise InputError(
                f"The regularizer {name!r} has no option --{lacking.pop().replace('_', '-')}."
            )
        inner: dict[str, object] = {}
        for kind in reversed(chain):
            own = {key: value for key, value in (chosen | given).items() if key in _fields(kind)}
            inner = {"regularizer": (member := _built(name, kind, own | inner))}
        family = family_of(member)
        held = zip(family.names, family.own, strict=True)
        families[name] = family.trying(
            {n: [v] for n, v in held if n in given and n in family.strengths}
        )
    return families


def with_nodes(family: Family, columns: Sequence[Hashable], separator: str) -> Family:
    """Give each column the node that its name begins with, up to its last separator."""
    if "nodes" not in family.arguments:
        return family
    nodes = tuple(str(name).rpartition(separator)[0] or str(name) for name in columns)
    if len(set(nodes)) == len(nodes):
        raise InputError(
            f"No two columns share their name up to a {separator!r}, so each would be a node of "
            f"its own. Name them like Fz{separator}1 and Fz{separator}2, or give --param nodes=…."
        )
    return replace(family, arguments=family.arguments | {"nodes": nodes})


def _chain(name: str) -> list[type]:
    """Return the class, or that of a wrapper and of the one inside, as in latent+pairwise."""
    outer, plus, inner = (name, "", "") if name in offered() else name.partition("+")
    kind = _class_of(outer)
    if takes_another(kind):
        return [kind, _class_of(inner or _USUAL_INNER)]
    if plus:
        raise InputError(f"The regularizer {outer!r} takes no other inside it. Leave out +{inner}.")
    return [kind]


def _class_of(name: str) -> type:
    """Return an installed regularizer, or import the module:Class that the user names."""
    if name in offered() or ":" not in name:
        return load(name)
    module, _, attribute = name.rpartition(":")
    module = module.removesuffix(".py")
    if not all(part.isidentifier() for part in (*module.split("."), attribute)):
        raise InputError(
            f"{name!r} is not module:Class. For a class Tree in penalties.py, run the command in "
            "that file's folder, and give penalties:Tree."
        )
    # As for `python -m`. It stays, since workers import the module too.
    if (here := os.getcwd()) not in sys.path:
        sys.path.insert(0, here)
    try:
        kind = pkgutil.resolve_name(f"{module}:{attribute}")
    except Exception as error:  # the user's own code
        raise InputError(
            f"{name} cannot be loaded ({type(error).__name__}: {error}). Mend the name or the "
            "module, which must be installed or lie in the current folder."
        ) from error
    if not (isinstance(kind, type) and is_regularizer(kind)):
        raise InputError(f"{name} is no class of regularizer. Name one that has a prox.")
    return kind


def _fields(kind: type) -> list[str]:
    names = inspect.signature(kind).parameters
    return [name for name in names if name != "regularizer" or not takes_another(kind)]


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
        if name == "nodes":
            return name, tuple(each.strip() for each in value.split(","))
        return name, math.inf if value.lower() == "inf" else value
