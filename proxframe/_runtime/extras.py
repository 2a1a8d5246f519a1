"""Importing an optional dependency, with an error that names the extra which brings it."""

from importlib import import_module
from typing import Any


def optional(module: str, extra: str) -> Any:
    """Import a module that the given extra installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(how_to_install(module, extra)) from error


def how_to_install(module: str, extra: str) -> str:
    """Return the message for a missing module."""
    return (
        f"This needs {module.partition('.')[0]}. Install proxframe with the extra '{extra}': "
        f'in a clone, pip install ".[{extra}]".'
    )
