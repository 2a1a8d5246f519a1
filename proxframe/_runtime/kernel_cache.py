"""Numba's cache on disk, made safe to trust.

Numba notices a change only in a function's own file, although the machine code contains every
kernel that it calls and every constant that it reads. It also writes its index before the code, so
a full disk or a second process can leave the one pointing to the wrong other.
"""

import logging
import pickle
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from numba.core import serialize, types

from proxframe._runtime.fingerprint import Fingerprint, OpaqueError, file_digest

if TYPE_CHECKING:

    class IndexDataCacheFile:
        def load(self, key: object) -> object: ...
        def save(self, key: object, data: object) -> None: ...
        def flush(self) -> None: ...

    class FunctionCache:
        def __init__(self, function: object) -> None: ...
        def save_overload(self, signature: object, compiled: object) -> None: ...
else:
    from numba.core.caching import FunctionCache, IndexDataCacheFile

logger = logging.getLogger("proxframe")


def cache_on_disk(compiled: object, function: Callable[..., object], options: object) -> None:
    """Give a dispatcher or a C callback of Numba its cache, if some folder is writable."""
    try:
        vars(compiled)["_cache"] = _Cache(function, options)
    except (RuntimeError, OSError) as error:
        logger.debug("%s is compiled in each process: %s", function.__name__, error)


class _Cache(FunctionCache):
    _cache_file: "IndexDataCacheFile | _SealedFile"

    def __init__(self, function: Callable[..., object], options: object) -> None:
        super().__init__(function)
        self._cache_file = _SealedFile(self._cache_file, function, options)

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except (OSError, OpaqueError) as error:
            logger.debug("%r is not cached: %s", self, error)


class _SealedFile:
    """Stores machine code with a digest of all that it was made from, and with a checksum."""

    def __init__(
        self,
        file: "IndexDataCacheFile | _SealedFile",
        function: Callable[..., object],
        options: object,
    ) -> None:
        self._file, self._function, self._options = file, function, options
        self.flush: Callable[[], None] = file.flush

    def load(self, key: object) -> object:
        try:
            match self._file.load((key, "sealed")):
                case seal, checksum, bytes(code):
                    if seal == self._seal(key) and checksum == zlib.crc32(code):
                        return pickle.loads(code)
        except Exception as error:  # whatever a damaged file does, compiling anew is right
            logger.debug("The cache of %s is not used: %r", self._function.__name__, error)
        return None

    def save(self, key: object, data: object) -> None:
        code = serialize.dumps(data)
        entry = (key, "sealed"), (self._seal(key), zlib.crc32(code), code)
        try:
            self._file.save(*entry)
        except Exception:  # the index is damaged, or the second attempt fails too
            self._file.flush()
            self._file.save(*entry)

    def _seal(self, key: object) -> str:
        packages = "proxframe", self._function.__module__.partition(".")[0]
        fingerprint = Fingerprint(opened=packages)
        fingerprint.of((self._function, self._options, _layout(key)))
        # An `overload` cannot be reached from the function that it implements.
        return fingerprint.of(sorted(map(file_digest, fingerprint.files)))


def _layout(part: object) -> object:
    """Spell out a signature. Numba's names the class of a named tuple, but not its fields."""
    if isinstance(part, types.BaseNamedTuple):
        return part.fields, _layout(part.types)
    if isinstance(part, tuple | types.BaseTuple):
        return [_layout(each) for each in part]
    return str(part)
