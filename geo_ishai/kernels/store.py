"""Compiled kernels on disk, in place of numba's own cache.

That one follows only the kernel's own file, fails on a damaged entry or a full disk, and will not read a folder that it
cannot write. Here an entry is named for all that it was made from, and whatever happens to it a run only gets slower.
"""

import functools
import io
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import caching, compiler, config, registry, runtime, serialize, sigutils

from geo_ishai.core.cache import Cache, user_cache_root
from geo_ishai.core.errors import WriteError
from geo_ishai.core.notices import warn
from geo_ishai.kernels.fingerprint import fingerprint

logger = logging.getLogger(__name__)

_NUMBA_SETTINGS: Any = config  # it makes its attributes as it loads

_FORMAT = 3
_LIMIT_BYTES = 256 * 2**20  # in each folder; all kernels for one release and processor take a few per cent of it

_TRIAL = "a trial", bytes(2**16)  # the size of a usual kernel

_installing: list[Path] = []
_unkept: set[str] = set()
_provided: set[str] = set()


def kernel_folders() -> list[Path]:
    """All are read. A new kernel goes to the first that takes it."""
    named = [Path(folder).absolute() / "geo-ishai"] if (folder := _NUMBA_SETTINGS.CACHE_DIR) else []
    own = [root / "numba" / "geo-ishai"] if (root := user_cache_root()) else []
    return [*named, Path(__file__).parent / "__pycache__", *own]


@contextmanager
def installing() -> Iterator[Path]:
    """Meanwhile every kernel that is loaded or compiled goes to the first folder, for every account to read."""
    folder = kernel_folders()[0]
    _installing.append(folder)
    mask = os.umask(0o022)
    try:
        _unkept.clear()
        _keep(*_TRIAL)
        _require_kept(folder)
        with suppress(OSError):
            folder.chmod(folder.stat().st_mode | 0o055)
        yield folder
        if not _unkept:
            _keep(_installed_key(), b"")
        _require_kept(folder)  # not sooner: numba would wrap the error in one of its own
    finally:
        os.umask(mask)
        _installing.pop()


def describe_store() -> str:
    """Where the next run will find its kernels. Raises if it will have to compile them, and so will every other."""
    caches = {folder: Cache(_LIMIT_BYTES, folder) for folder in kernel_folders()}
    for folder, cache in caches.items():
        if cache.get(_installed_key()) is not None:
            return f"compiled in advance, in {folder}"
    for folder, cache in caches.items():
        if cache.put(*_TRIAL):
            return f"compiled on first use, and kept in {folder}"
    raise WriteError(_cannot_keep())


class KernelStore(caching.NullCache):
    """One kernel's cache, as numba's dispatcher calls it. numba's compiler lock is held meanwhile."""

    def __init__(self, function: Callable[..., Any], options: str) -> None:
        self._function, self._options = function, options

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        key = self._key(sig, target_context.codegen())
        for folder in kernel_folders():
            if (content := Cache(_LIMIT_BYTES, folder).get(key)) is None:
                continue
            try:
                symbols, reduced = _Unpickler(io.BytesIO(content)).load()
                _provide(symbols, target_context)
                result = compiler.CompileResult._rebuild(target_context, *reduced)
            except Exception as error:  # as when a class in its signature has moved
                logger.debug("compiling %s again: %s", self._function.__name__, error)
                return None
            if _installing:  # also from that folder itself, where an earlier run may have left it private
                _keep(key, content)
            return result
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not data.library.has_dynamic_globals:  # addresses mean nothing to another process
            _keep(self._key(sig, data.codegen), serialize.dumps((_outside_symbols(data.library), _machine_code(data))))

    def _key(self, signature: Any, codegen: Any) -> str:
        function = self._function
        arguments = [_spell_type(each) for each in sigutils.normalize_signature(signature)[0]]
        name = f"{function.__module__}.{function.__qualname__}"
        return f"{_FORMAT} {name} {fingerprint(function)} {arguments} {self._options} {_compiler(codegen)}"


class _Unpickler(pickle.Unpickler):
    """Each of numba's functions in a kernel names its module, for globals that compiled code never looks at.

    Importing those modules would bring in SciPy's linear algebra and much else.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda home, *rest: found("numba" if str(home).startswith("numba.") else home, *rest)


def _machine_code(result: Any) -> tuple[Any, ...]:
    """What numba stores, less the bitcode by which one kernel could call another: parsing it is most of a load."""
    library, *rest = result._reduce()
    match library:
        case (name, "object", (code, bytes())):
            entry_only = llvmlite.binding.parse_assembly(f'@"{result.fndesc.llvm_cpython_wrapper_name}" = global i8 0')
            library = name, "object", (code, entry_only.as_bitcode())
    return library, *rest


def _outside_symbols(library: Any) -> list[str] | None:
    """What compiled code needs from the process; None if this numba does not show it."""
    try:
        module = library._final_module
        named = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    except AttributeError:
        return None
    return [name for name in named if not name.startswith("llvm.")]


def _provide(symbols: list[str] | None, target_context: Any) -> None:
    """numba's own cache imports all that a compilation could need, for 0.4 s. Its runtime is nearly always enough."""
    with suppress(AttributeError, TypeError):
        runtime.rtsys.initialize(target_context)
        if symbols is not None and all(map(llvmlite.binding.address_of_symbol, set(symbols) - _provided)):
            _provided.update(symbols)
            return
    target_context.refresh()


def _compiler(codegen: Any) -> str:
    """With the processor that it compiles for."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    return f"{versions} {_processor(codegen)} {_NUMBA_SETTINGS.BOUNDSCHECK} {int(_NUMBA_SETTINGS.OPT)}"


@functools.cache
def _processor(codegen: Any) -> Any:
    return codegen.magic_tuple()


def _installed_key() -> str:
    return f"installed {_FORMAT} {_compiler(registry.cpu_target.target_context.codegen())}"


def _spell_type(kind: Any) -> str:
    """numba's name for a named tuple leaves out its fields, whose order is compiled in."""
    members = [_spell_type(each) for each in getattr(kind, "types", ())] or ""
    return f"{kind}{getattr(kind, 'fields', '')}{members}"


def _keep(key: str, content: bytes) -> None:
    folders = _installing or kernel_folders()
    if any(Cache(_LIMIT_BYTES, folder).put(key, content) for folder in folders):
        return
    if not _unkept and not _installing:
        warn(_cannot_keep())
    _unkept.add(key)


def _cannot_keep() -> str:
    return (
        f"compiled kernels cannot be kept in {' or '.join(map(str, kernel_folders()))}, so every run compiles them "
        "again: have an administrator run `geo-ishai doctor --compile`, or set NUMBA_CACHE_DIR to a folder with space"
    )


def _require_kept(folder: Path) -> None:
    if _unkept:
        raise WriteError(f"cannot keep kernels in {folder}: check its permissions and space, or set NUMBA_CACHE_DIR")
