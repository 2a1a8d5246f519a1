"""The digest of a pickle in which functions and classes are spelled out, not just named.

Code is read from memory. Its file may have been edited since the import, and does not show a
constant that comes from the environment or is set later.
"""

import dis
import hashlib
import pickle
import sys
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from numba import types
from numba.core.typing.templates import builtin_registry

_STARTED = time.time()
_CODE = ("co_code", "co_consts", "co_names", "co_varnames", "co_argcount", "co_exceptiontable")
_DECORATORS = (staticmethod, classmethod, property, cached_property, type(cache(len)))
# What a decorator of Python or Numba has wrapped, and how. The rest is its bookkeeping.
_WRAPPED = ("__wrapped__", "fget", "func", "targetoptions", "locals")
# Machine code keeps the constants of the moment at which it was compiled.
_WHEN_COMPILED = WeakKeyDictionary[FunctionType, str]()


class _Reference(NamedTuple):
    """A global or imported name in some code."""

    name: str
    attributes: list[str]  # those that follow it directly
    imported: tuple[tuple[str, ...] | None, int] | None = None  # the names and the dots of a `from`


class OpaqueError(Exception):
    """A change to a value could go unseen."""


def digest(value: object, opened: Collection[str] = ()) -> str:
    """Return the digest of a value and of all that its code names, or raise `OpaqueError`.

    Installed packages count by their version, and proxframe by its name, unless they are `opened`.
    """
    digester = _Digester(value, opened)
    _require_as_compiled(digester.functions)
    return digester.digest


def kernel_digest(function: FunctionType) -> str:
    """Return the same for a function that is about to be compiled, and for its source."""
    digester = _read_kernel(function)
    _require_as_compiled(digester.functions)
    _WHEN_COMPILED[function] = digester.digest
    # Only the source shows all arguments of Numba's decorators.
    files = {each.__code__.co_filename for each in digester.functions}
    return digest((digester.digest, sorted(map(_file_digest, files))))


@cache
def imported_file_digest(path: Path) -> str:
    """Return the digest of a module's file, or raise `OpaqueError` if it is not what was loaded."""
    status = path.stat()
    if _STARTED < max(status.st_mtime, status.st_ctime) <= time.time():
        raise OpaqueError(f"{path.name} has changed since Python was started")
    return _file_digest(path)


def _file_digest(path: str | Path) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # a cell of a notebook, or generated code
        return ""


def _require_as_compiled(functions: list[FunctionType]) -> None:
    for each in functions:
        if each in _WHEN_COMPILED and _WHEN_COMPILED[each] != _read_kernel(each).digest:
            raise OpaqueError(f"a value that {each.__name__} uses changed after it was compiled")


def _read_kernel(function: FunctionType) -> "_Digester":
    return _Digester(function, ("proxframe", str(function.__module__).partition(".")[0]))


class _Digester(pickle.Pickler):
    def __init__(self, value: object, opened: Collection[str]) -> None:
        state = hashlib.sha256()
        super().__init__(SimpleNamespace(write=state.update), protocol=5)
        self.fast = True  # otherwise it would matter whether equal strings are one object
        self.functions: list[FunctionType] = []
        self._opened = opened
        self._seen: dict[int, tuple[int, object]] = {}
        try:
            self.dump(value)
        except Exception as error:  # pickling runs the code of the value's class
            raise OpaqueError(str(error)) from error
        self.digest = state.hexdigest()

    def persistent_id(self, value: object) -> object:
        """Return what stands for a value in the pickle, or None for its usual form."""
        if type(value) in (str, bytes, int, float, tuple):  # most values, so leave early
            return None
        if isinstance(value, list | dict) or hasattr(value, "__dict__"):  # it may contain itself
            if id(value) in self._seen:
                return self._seen[id(value)][0]
            self._seen[id(value)] = len(self._seen), value
        if callable(value) and (name := self._installed_name(value)):
            return name
        match value:
            case set() | frozenset():  # their order differs between processes
                return type(value), sorted(digest(each, self._opened) for each in value)
            case MappingProxyType():
                return dict(value)
            case CodeType():
                return [getattr(value, name) for name in _CODE]
            case ModuleType():
                return value.__name__, self._version(value.__name__) or _members(value)
            case type():
                return value.__qualname__, value.__bases__, _members(value)
            case MethodType():
                return value.__func__, value.__self__
            case FunctionType():
                self.functions.append(value)
                own = value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)
                overloads = _overloads(len(builtin_registry.functions)).get(id(value))
                return own, self._named_by(value), overloads
            case types.Type():
                return str(value), getattr(value, "sig", None)
        is_numbas = type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")
        if is_numbas or isinstance(value, _DECORATORS):
            return type(value), [getattr(value, name, None) for name in _WRAPPED]
        return None

    def _installed_name(self, value: object) -> tuple[str, str, str] | None:
        module, name = (str(getattr(value, each, "")) for each in ("__module__", "__qualname__"))
        # What a package has made at run time, such as a closure, is more than its name says.
        found: object = sys.modules.get(module)
        for part in name.split("."):
            found = getattr(found, part, None)
        is_named = found is value or (isinstance(value, type) and module == "builtins")
        return (module, name, version) if is_named and (version := self._version(module)) else None

    def _version(self, module: str) -> str:
        """Return "" for code that has to be read."""
        package = module.partition(".")[0]
        if package not in self._opened and (version := _installed_version(package)):
            return version
        file = _file_of(module)
        return imported_file_digest(Path(file)) if file.endswith(tuple(EXTENSION_SUFFIXES)) else ""

    def _named_by(self, function: FunctionType) -> list[object]:
        """Return the values that a function takes from its closure, its globals and its imports."""
        values: list[object] = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                values.append(cell.cell_contents)
        for name, attributes, imported in _references(function.__code__):
            value = function.__globals__.get(name)
            if imported:
                with suppress(ImportError):  # in a branch that is never taken
                    value = __import__(name, function.__globals__, None, *imported)
            for attribute in attributes:
                if isinstance(value, ModuleType) and not self._version(value.__name__):
                    value = getattr(value, attribute, None)
            values.append(value)
        return values


@lru_cache(1)
def _overloads(count: int) -> defaultdict[int, list[object]]:
    """Return what Numba compiles in place of each function, by its first `count` templates."""
    found = defaultdict(list)
    for template in map(vars, builtin_registry.functions[:count]):
        if implementation := template.get("_overload_func"):
            found[id(template["key"])].append(implementation)
    return found


@cache
def _references(code: CodeType) -> list[_Reference]:
    if {"environ", "getenv"} & set(code.co_names):
        raise OpaqueError(f"{code.co_name} reads the environment while it runs")
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    found: list[_Reference] = []
    attributes: list[str] = []
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            attributes.append(step.argval)
            continue
        attributes = []
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            found.append(_Reference(step.argval, attributes))
        elif step.opname == "IMPORT_NAME":
            dots, names = (each.argval for each in steps[place - 2 : place])
            found.append(_Reference(step.argval, [], (names, dots)))
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return found + [reference for each in inner for reference in _references(each)]


def _members(owner: type | ModuleType) -> list[tuple[str, object]]:
    """Return its own attributes, less what Python keeps about it."""
    return [
        (name, value)
        for name, value in sorted(vars(owner).items())
        if not name.startswith(("__", "_abc_")) or isinstance(value, (FunctionType, *_DECORATORS))
    ]


def _file_of(module: str) -> str:
    return str(getattr(sys.modules.get(module), "__file__", None) or "")


@cache
def _installed_version(package: str) -> str:
    """Return "" for code that may change while its version does not."""
    if package == "proxframe":
        return package
    file = Path(_file_of(package))
    if {"site-packages", "dist-packages"} & set(file.parts):
        return str(getattr(sys.modules[package], "__version__", ""))
    is_pythons = not file.name or file.resolve().is_relative_to(Path(sys.base_prefix).resolve())
    return sys.version[:4] if package in sys.stdlib_module_names and is_pythons else ""
