"""Which valid times the files of a folder hold. Each state of a file is looked into once, and the answer is cached."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from geo_ishai.core.cache import Cache
from geo_ishai.core.errors import DamagedInputError, GeoIshaiError, MissingInputError
from geo_ishai.inputs.nwp import era5
from geo_ishai.inputs.nwp.fields import Field, FileStamp, UnfinishedFileError
from geo_ishai.inputs.nwp.grib import grib_fields
from geo_ishai.inputs.nwp.messages import BrokenMessageError, CutMessageError, headers, is_grib
from geo_ishai.settings.nwp import GribCodes

_FORMAT = 1
_IN_TRANSFER = (".part", ".partial", ".filepart", ".tmp", ".crdownload")
_SUFFIXES = (".grib", ".grib1", ".grib2", ".grb", ".grb2", ".nc")
_COMPRESSED = (b"BZh", b"\x1f\x8b", b"PK\3\4", b"\xfd7zXZ")
_REMEDIES = {
    "cut": "wait for its transfer to end, or fetch it again",
    "broken": "fetch it again",
    "compressed": "unpack it",
    "closed": "check its permissions",
}


@dataclass(frozen=True)
class Contents:
    """The outline of one file."""

    file: FileStamp
    spans: dict[int, tuple[int, int]]  # valid time in Unix seconds: the offsets between which its GRIB messages lie
    is_netcdf: bool = False
    fault: str = ""  # a key of _REMEDIES
    cause: str = ""

    @property
    def error(self) -> GeoIshaiError | None:
        """Why the file cannot be used."""
        if not self.fault:
            return None
        kind = UnfinishedFileError if self.fault == "cut" else DamagedInputError
        state = "is truncated" if self.fault == "cut" else "cannot be read"
        return kind(f"forecast file {self.file.path} {state}: {self.cause}; {_REMEDIES[self.fault]}")

    def fields(self, valid: int, codes: GribCodes) -> tuple[Field, ...]:
        """The fields of use at one of the file's valid times."""
        try:
            return _fields(self.file, self.is_netcdf, valid, self.spans[valid], codes)
        except (BrokenMessageError, OSError, ValueError) as error:
            raise unreadable(self.file, error) from error


def unreadable(file: FileStamp, error: Exception, what: str = "") -> GeoIshaiError:
    """The error to raise for a file that failed after it was indexed."""
    if has_changed(file):
        return changed(file)
    cause = getattr(error, "strerror", None) or error
    remedy = _REMEDIES["closed" if isinstance(error, PermissionError) else "broken"]
    return DamagedInputError(f"{what or 'forecast file'} {file.path} cannot be read: {cause}; {remedy}")


def has_changed(file: FileStamp) -> bool:
    """Whether a file has been written or removed since it was indexed."""
    try:
        return FileStamp.of(file.path)[:3] != file[:3]
    except OSError:
        return True


def changed(file: FileStamp) -> GeoIshaiError:
    """The error for a file that `has_changed`."""
    return UnfinishedFileError(f"forecast file {file.path} changed while it was being read: run the slot again")


def survey(paths: Iterable[Path], cache_bytes: int) -> list[Contents]:
    """The forecast files among `paths` and directly inside those that are folders. What does not exist is empty."""
    found: list[Contents] = []
    for path in dict.fromkeys(Path(path).absolute() for path in paths):
        try:
            found += [_outline(FileStamp.of(path))] if path.is_file() else _survey_folder(path, Cache(cache_bytes))
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            raise MissingInputError(f"cannot list {path}: {error.strerror}; check its permissions") from error
    return [contents for contents in found if contents.spans or contents.fault]


def _survey_folder(folder: Path, cache: Cache) -> list[Contents]:
    files = []
    with os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):  # removed meanwhile, or a broken link
                if not entry.name.startswith(".") and not entry.name.endswith(_IN_TRANSFER) and entry.is_file():
                    files.append((entry.name, FileStamp.of(folder / entry.name, entry.stat())))
    key = f"forecast index {_FORMAT} {folder}"
    known = json.loads(cache.get(key) or "{}")
    found, index = [], {}
    for name, file in sorted(files):
        state = f"{name} {file.size} {file.modified} {file.touched}"
        if state in known:
            spans, *rest = index[state] = known[state]
            found.append(Contents(file, {valid: (start, end) for valid, start, end in spans}, *rest))
            continue
        found.append(contents := _outline(file))
        if not contents.fault:  # permissions and network faults pass without a change to the file
            index[state] = [[[valid, *span] for valid, span in contents.spans.items()], contents.is_netcdf]
    if index.keys() != known.keys():
        cache.put(key, json.dumps(index).encode())
    return found


def _outline(file: FileStamp) -> Contents:
    spans: dict[int, tuple[int, int]] = {}
    try:
        with file.path.open("rb") as stream:
            opening = stream.read(8)
            if opening.startswith(_COMPRESSED):
                return Contents(file, {}, False, "compressed", "it is compressed")
            if era5.is_netcdf(opening):
                spans = {round(time.timestamp()): (0, 0) for time in era5.netcdf_times(file.path)}
                if spans:
                    era5.check_length(file.path)
                return Contents(file, spans, is_netcdf=True)
            if is_grib(stream):
                for header in headers(stream, 0, file.size):
                    valid = round(header.valid.timestamp())
                    spans[valid] = spans.get(valid, header.message)[0], sum(header.message)
            elif file.path.suffix.lower() in _SUFFIXES:
                return Contents(file, {}, False, "broken" if opening else "cut", "it holds no GRIB or netCDF")
    except (BrokenMessageError, ValueError) as error:
        return Contents(file, spans, False, "cut" if isinstance(error, CutMessageError) else "broken", str(error))
    except GeoIshaiError as error:  # HDF5 will not open a file that is cut short, and does not say why
        cause = getattr(error.__cause__, "strerror", None) or error.__cause__ or "it has gone"
        return Contents(file, {}, False, "cut" if "HDF" in str(cause) else "broken", str(cause))
    except OSError as error:
        return Contents(file, {}, False, "closed", str(error.strerror))
    return Contents(file, spans)


@lru_cache(maxsize=128)
def _fields(file: FileStamp, is_netcdf: bool, valid: int, span: tuple[int, int], codes: GribCodes) -> tuple[Field, ...]:
    time = datetime.fromtimestamp(valid, UTC)
    return tuple(era5.netcdf_fields(file, time) if is_netcdf else grib_fields(file, time, span, codes))
