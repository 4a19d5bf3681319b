"""A digest of all that a kernel is compiled from.

It follows the names in the kernel's code to the functions and constants that they stand for, in whichever file, and
takes constants by value. Paths, dates and line numbers play no part, and nor does code that the kernel cannot reach.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# They define operators, which a kernel uses without naming them.
_TYPE_FILES = ("lanes.py", "vectors.py")
_LIBRARIES = ("builtins", "math", "numba", "numpy")  # their versions stand for their code


@cache  # as numba does, a process keeps to the constants that it first compiled with
def fingerprint(function: Callable[..., Any]) -> str:
    """Of a plain Python function that does not call itself, directly or through others."""
    names = tuple(_names(function.__code__))
    used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__, used, enclosed]
    type_files = [_file_digest(Path(__file__).with_name(name)) for name in _TYPE_FILES]
    return _digest(_spell([parts, type_files], names).encode())


def _names(code: CodeType) -> Iterator[str]:
    """Of globals and attributes alike, with those of inner functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _spell(value: Any, names: tuple[str, ...]) -> str:
    """Text that differs if the value does. Of a module or class, only the attributes in `names` count."""
    if hasattr(value, "py_func"):  # once cached, it has nothing to link with
        raise TypeError(f"a kernel cannot call the kernel {value.__name__}: make that a formula")
    match value:
        case CodeType():
            return _spell([value.co_code, value.co_consts, value.co_names, value.co_varnames], names)
        case np.ndarray():
            return f"{value.dtype}{value.shape}{value.strides}{_digest(value.tobytes())}"
        case tuple() | list():
            return f"{getattr(value, '_fields', '')}({','.join(_spell(each, names) for each in value)})"
        case frozenset():
            return str(sorted(_spell(each, names) for each in value))
        case Enum():
            return _spell([value.name, value.value], names)
        case FunctionType() | ModuleType() | type() if _home(value).partition(".")[0] in _LIBRARIES:
            return f"{_home(value)}.{value.__name__}"
        case FunctionType():
            return fingerprint(value)
        case ModuleType() | type():
            members = [(name, getattr(value, name)) for name in names if hasattr(value, name)]
            return _spell([getattr(value, "_fields", ()), [each for each in members if each[1] is not value]], names)
    if definition := getattr(value, "_defn", None):  # an intrinsic, which may use anything in its file
        return definition.__name__ + _file_digest(Path(inspect.getfile(definition)))
    return repr(value)


def _home(value: Any) -> str:
    return str(value.__name__ if isinstance(value, ModuleType) else value.__module__)


@cache
def _file_digest(path: Path) -> str:
    return _digest(path.read_bytes())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
