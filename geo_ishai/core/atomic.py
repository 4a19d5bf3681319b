"""Files appear whole or not at all."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geo_ishai.core.errors import WriteError

_SUFFIX = ".geo-ishai-part"
_ABANDONED_AFTER_SECONDS = 6 * 3600


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a hidden, unique name beside `target`, and rename it to `target` once the block has succeeded."""
    partial = target.with_name(f".{uuid.uuid4().hex}{_SUFFIX}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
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
    for path in folder.glob(f".*{_SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                path.unlink()
