"""Files appear whole or not at all."""

import itertools
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geo_ishai.core.errors import WriteError

_SUFFIX = ".geo-ishai-part"
_ABANDONED_AFTER_SECONDS = 6 * 3600
_ENTRIES_SEARCHED = 20_000  # so that writing into a huge archive stays quick


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a hidden, unique name beside `target`, and rename it to `target` once the block has succeeded."""
    partial = target.with_name(f".{uuid.uuid4().hex}{_SUFFIX}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):
            _remove_abandoned(target.parent)
        yield partial
        with partial.open("rb+") as stream:
            os.fsync(stream.fileno())
        partial.replace(target)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as RuntimeError
        cause = getattr(error, "strerror", None) or error
        raise WriteError(f"cannot write {target}: {cause}; check the folder's permissions and free space") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _remove_abandoned(folder: Path) -> None:
    """A killed run cannot clean up after itself."""
    with os.scandir(folder) as entries:
        names = [entry.name for entry in itertools.islice(entries, _ENTRIES_SEARCHED)]
    for path in (folder / name for name in names if name.startswith(".") and name.endswith(_SUFFIX)):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                path.unlink()
