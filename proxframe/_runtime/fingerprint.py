"""A digest of values, with the code that they bring and all that this code names.

A pickle will not do: it records a class or a function by its name alone.
"""

import copyreg
import dis
import hashlib
import importlib
import site
import sys
from collections.abc import Collection, Iterable, Mapping
from functools import cache, cached_property
from pathlib import Path
from types import CellType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import cast

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
# The attributes that say what a wrapper does. The rest is its bookkeeping.
_WRAPPERS: dict[type, tuple[str, ...]] = {
    MethodType: ("__func__", "__self__"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget",),
    cached_property: ("func",),
    MemberDescriptorType: ("__name__",),
}
_NUMBA_WRAPPERS = ("py_func", "__wrapped__", "targetoptions", "locals", "symbol")
_CODE = ("co_code", "co_consts", "co_names", "co_varnames", "co_argcount", "co_exceptiontable")


class OpaqueError(Exception):
    """A value does not show its state."""


class Fingerprint:
    """Digests values. Installed packages stand for their version, unless they are in `opened`.

    Args:
        opened: The names of packages whose code is read wherever it lies.
        closed: Those that are taken by name alone, because the caller answers for them.
    """

    def __init__(self, opened: Collection[str] = (), closed: Collection[str] = ()) -> None:
        self.files: set[str] = set()  # of the functions that were read
        self._opened, self._closed = opened, closed
        self._hash = hashlib.sha256()
        self._definitions: dict[int, tuple[int, object]] = {}
        self._enclosing: list[int] = []

    def of(self, value: object) -> str:
        """Return the digest of this value and all earlier ones, or raise `OpaqueError`."""
        try:
            self._add(value)
        except OpaqueError:
            raise
        except Exception as error:  # reading a value runs its class's own code
            raise OpaqueError(f"reading it raises {error!r}") from error
        return self._hash.hexdigest()

    def _write(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _add(self, value: object) -> None:
        if type(value) in _PLAIN:
            self._write(value)
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._write(value.dtype, value.shape)
            self._hash.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        elif id(value) in self._enclosing:
            self._write("enclosing", self._enclosing[::-1].index(id(value)))
        elif id(value) in self._definitions:
            self._write("defined", self._definitions[id(value)][0])
        else:
            if isinstance(value, type | FunctionType | ModuleType):
                self._definitions[id(value)] = len(self._definitions), value
            self._enclosing.append(id(value))
            self._write("(", type(value).__name__)
            for part in self._parts(value):
                self._add(part)
            self._write(")")
            self._enclosing.pop()

    def _parts(self, value: object) -> Iterable[object]:
        kind = type(value)
        if kind in (tuple, list):
            return cast("Iterable[object]", value)
        if isinstance(value, Mapping) and kind.__module__ == "builtins":
            return value.items()
        if isinstance(value, set | frozenset):  # their order differs between processes
            return sorted(Fingerprint(self._opened, self._closed).of(each) for each in value)
        if isinstance(value, CodeType):
            return [getattr(value, name) for name in _CODE]
        if isinstance(value, ModuleType):
            return value.__name__, self._version(value.__name__) or file_digest(_file_of(value))
        if name := self._installed_name(value):
            return name
        if isinstance(value, type):
            return value.__qualname__, value.__bases__, _members(value)
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if kind in _WRAPPERS:
            return [getattr(value, name) for name in _WRAPPERS[kind]]
        if kind.__module__.startswith("numba.") or kind.__name__ == "_lru_cache_wrapper":
            inner = [getattr(value, name) for name in _NUMBA_WRAPPERS if hasattr(value, name)]
            return inner or [str(value)]
        return self._state(value)

    def _installed_name(self, value: object) -> tuple[str, str, str] | None:
        module = getattr(value, "__module__", None)
        name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
        if isinstance(value, np.ufunc):  # it need not know its module
            module = "numpy" if hasattr(np, value.__name__) else "scipy.special"
        if not (callable(value) and isinstance(module, str) and isinstance(name, str)):
            return None
        # What a package has made at run time, such as a closure, is more than its name says.
        is_builtin = isinstance(value, type) and module == "builtins"
        is_defined = is_builtin or _look_up(module, name) is value
        version = self._version(module) if is_defined else ""
        return (module, name, version) if version else None

    def _version(self, module: str) -> str:
        package = module.partition(".")[0]
        if package in self._closed:
            return package
        return "" if package in self._opened else _installed_version(package)

    def _function_parts(self, function: FunctionType) -> Iterable[object]:
        self.files.add(function.__code__.co_filename)
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        loaded, attributes, imported = _names_in(function.__code__)
        values = [function.__globals__.get(name) for name in loaded]
        values += [_content(cell) for cell in function.__closure__ or ()]
        values += [_imported(name, function.__globals__.get("__package__")) for name in imported]
        modules: set[str] = set()
        for value in values:  # it grows by the members that the code may read from a module
            yield value
            if isinstance(value, ModuleType) and value.__name__ not in modules:
                modules.add(value.__name__)
                if not self._version(value.__name__):
                    values += [vars(value).get(name) for name in attributes]

    def _state(self, value: object) -> Iterable[object]:
        """Return what a pickle would rebuild an object from."""
        reducer = copyreg.dispatch_table.get(type(value))
        try:
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except (TypeError, ValueError) as error:
            raise OpaqueError(f"it holds a {type(value).__name__}, which cannot be read") from error
        if isinstance(reduced, str):  # compiled code, or a constant of a module
            module = sys.modules.get(getattr(value, "__module__", None) or "")
            if module is None:
                raise OpaqueError(f"it holds {reduced}, whose origin is unknown")
            return reduced, module
        return *reduced[:3], *(list(items or ()) for items in reduced[3:5])


@cache
def file_digest(path: str | Path) -> str:
    """Return the digest of a file as it was when first asked for; "" if there is none."""
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return ""


def _file_of(module: ModuleType) -> str:
    return str(vars(module).get("__file__") or "")


@cache
def _installed_version(package: str) -> str:
    """Return "" for code that may change while its version does not."""
    module = sys.modules.get(package)
    file = _file_of(module) if module else ""
    if package in sys.stdlib_module_names and (not file or _is_below(file, sys.base_prefix)):
        return f"Python {sys.version_info[:2]}"
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    is_installed = file and ("site-packages" in file or any(_is_below(file, f) for f in folders))
    return str(getattr(module, "__version__", "")) if is_installed else ""


def _is_below(file: str, folder: str) -> bool:
    return Path(file).resolve().is_relative_to(Path(folder).resolve())


def _look_up(module: str, name: str) -> object:
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


def _members(kind: type) -> list[tuple[str, object]]:
    """Return a class's own attributes, less what Python keeps about it."""
    return [
        (name, value)
        for name, value in sorted(vars(kind).items())
        if not name.startswith(("__", "_abc_")) or isinstance(value, FunctionType | classmethod)
    ]


@cache
def _names_in(code: CodeType) -> tuple[list[str], list[str], list[str]]:
    """Return the globals that code loads, every name in it, and the modules that it imports."""
    loaded, attributes, imported = set(), set(code.co_names), set()
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            loaded.add(step.argval)
        elif step.opname == "IMPORT_NAME":
            dots, members = "." * steps[place - 2].argval, steps[place - 1].argval or ()
            imported.add(base := dots + step.argval)
            imported |= {f"{base}.{each}" if step.argval else base + each for each in members}
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            for own, found in zip((loaded, attributes, imported), _names_in(inner), strict=True):
                own.update(found)
    return sorted(loaded), sorted(attributes), sorted(imported)


def _imported(name: str, package: str | None) -> ModuleType | None:
    try:
        return importlib.import_module(name, package)
    except (ImportError, TypeError):  # a member of a module, or a branch that is never taken
        return None


def _content(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None
