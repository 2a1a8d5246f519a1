"""The public surface as plain data: parameters of callables, members of classes, and flags."""

import dataclasses
import importlib
import inspect
import re

from proxframe._cli.commands import cli


def parameters(function):
    try:
        is_descriptor = inspect.ismethoddescriptor(function)
        found = inspect.signature(
            function.__call__ if is_descriptor else function
        ).parameters.values()
    except ValueError:  # a built-in constructor
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in found
        if not each.name.startswith("_")
    ]


def describe(name, item):
    if inspect.ismodule(item):
        functions = inspect.getmembers(item, inspect.isfunction)
        members = [n for n, f in functions if f.__module__.startswith(item.__name__)]
    elif inspect.isclass(item):
        own = [kind for kind in item.__mro__ if re.match("proxframe|regularizers", kind.__module__)]
        members = [member for kind in own for member in vars(kind)]
    else:
        members = []
    is_plain = inspect.isfunction(item) or (
        inspect.isclass(item) and not hasattr(item, "__members__")
    )
    yield name, parameters(item) if is_plain else []
    for field in dataclasses.fields(item) if dataclasses.is_dataclass(item) else []:
        if not field.name.startswith("_"):
            yield f"{name}.{field.name}", []
    for member in members:
        value = getattr(item, member, None)
        if not member.startswith("_"):
            # The name of `self` is no part of the promise.
            found = parameters(value) if inspect.isroutine(value) and callable(value) else []
            yield f"{name}.{member}", found[inspect.isclass(item) and not inspect.ismethod(value) :]


def surface(reference):
    """Describe every name that the text of an API reference lists, and every command."""
    found = {}
    for name in re.findall(r"^::: (\S+)", reference, re.M):
        module, _, last = name.rpartition(".")
        item = getattr(importlib.import_module(module), last, None) or importlib.import_module(name)
        found.update(describe(name, item))
    for name, command in cli.commands.items():
        for option in command.params:
            for flag in option.opts + option.secondary_opts:
                found[f"proxframe {name} {flag}"] = []
    return found
