"""Failures that a user can act on, each with its exit code. A message is one line: the file, the cause, the remedy."""

import importlib
from types import ModuleType

DEBUG_VARIABLE = "GEO_ISHAI_DEBUG"


class GeoIshaiError(Exception):
    """Base of every failure that is reported without a traceback."""

    exit_code = 1


class ConfigurationError(GeoIshaiError):
    """A bad argument, keyword or installation. Running again will not help."""

    exit_code = 2


class MissingInputError(GeoIshaiError):
    """An input is not there, or not yet. Running again later may help."""

    exit_code = 3


class DamagedInputError(GeoIshaiError):
    """An input is there but is unreadable, unsupported or does not fit the others."""

    exit_code = 4


class WriteError(GeoIshaiError):
    """An output could not be written."""

    exit_code = 5


def describe_failure(error: Exception) -> tuple[int, str]:
    """The exit code, and one line."""
    text = " ".join(str(error).split())
    if isinstance(error, GeoIshaiError):
        return error.exit_code, text
    if isinstance(error, MemoryError):
        return 1, "out of memory: use a smaller region or larger fields of regard"
    return 1, f"internal fault ({type(error).__name__}: {text}); set {DEBUG_VARIABLE}=1 to see where"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ConfigurationError(
            f"{purpose} needs the package {module}: install geo-ishai with its '{extra}' extra "
            f"(pip install '.[{extra}]' in the source folder)"
        ) from error
