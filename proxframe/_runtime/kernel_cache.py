"""Numba's cache on disk, with a digest of all that each entry was made from.

Numba notices a change only in a function's own file, although the machine code contains every
kernel that it calls and every constant that it reads. The digest lies with the code, not in the
index: a full disk or a second process can leave the index pointing to other code.
"""

import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from multiprocessing import parent_process
from types import FunctionType
from typing import cast

from numba.core import caching, serialize, types
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult

from proxframe._runtime.fingerprint import digest, kernel_digest

logger = logging.getLogger("proxframe")


def cache_on_disk(compiled: object, function: Callable[..., object], options: object) -> None:
    """Give a dispatcher or a C callback of Numba its cache."""
    vars(compiled)["_cache"] = _Cache(cast("FunctionType", function), options)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    # The parts of Numba's class that this one relies on.
    _cache_file: caching.IndexDataCacheFile
    _impl: caching.CacheImpl
    _index_key: Callable[[object, object], object]

    def __init__(self, function: FunctionType, options: object) -> None:
        self._function, self._options, self._source = function, options, ""
        self._cache_path: str | None = None
        with self._optional():  # it may have no file, or no writable folder
            super().__init__(function)

    def load_overload(self, signature: object, context: BaseContext) -> object:
        """Numba asks before each compilation, and compiles if the answer is None."""
        self._source = ""
        context.refresh()
        with self._optional():
            self._source = kernel_digest(self._function)
            if self._cache_path:
                key = self._index_key(signature, context.codegen())
                seal, code = self._cache_file.load(key) or ("", b"")
                if seal == self._seal(key, code):
                    return self._impl.rebuild(context, pickle.loads(code))
        if str(self._function.__module__).startswith("proxframe."):
            _explain_the_wait(is_kept=bool(self._cache_path))
        return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        with self._optional():
            if self._cache_path and self._source and self._impl.check_cachable(compiled):
                key = self._index_key(signature, compiled.codegen)
                code = serialize.dumps(self._impl.reduce(compiled))
                self._impl.locator.ensure_cache_path()
                try:
                    self._cache_file.save(key, (self._seal(key, code), code))
                except Exception:  # the index is damaged, or the second attempt fails too
                    self.flush()
                    self._cache_file.save(key, (self._seal(key, code), code))

    def _seal(self, key: object, code: bytes) -> str:
        return digest((self._source, self._options, _layout(key), code))

    @contextmanager
    def _optional(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever a damaged file does, compiling anew is right
            logger.debug("The cache of %s is not used: %r", self._function.__name__, error)


@cache
def _explain_the_wait(*, is_kept: bool) -> None:
    """Say it once, and only to someone who is watching."""
    later = (
        "Later runs reuse them." if is_kept else "To keep them, set NUMBA_CACHE_DIR to a folder."
    )
    logger.info(line := f"proxframe is compiling its kernels, which takes some seconds. {later}")
    if sys.stderr and sys.stderr.isatty() and parent_process() is None:
        print(line, file=sys.stderr, flush=True)


def _layout(part: object) -> object:
    """Spell out a signature. Numba's names the class of a named tuple, but not its fields."""
    if isinstance(part, types.BaseNamedTuple):
        return part.fields, _layout(part.types)
    if isinstance(part, tuple | types.BaseTuple):
        return [_layout(each) for each in part]
    return str(part)
