"""Which files in a folder, and which start times, belong to a slot."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from geo_ishai.core.errors import DamagedInputError

SECOND = timedelta(seconds=1)
MINUTE = timedelta(minutes=1)
SAME_SCAN = 2 * SECOND  # how far the start times in the files of one scan may differ

_HOUR_STAMPS = ("%Y%m%d%H", "%Y%m%d_%H", "%Y%m%dT%H", "s%Y%j%H")
_FIRST_AND_LAST_STAMP = (-2 * MINUTE, 16 * MINUTE)  # SEVIRI native files are named after the end of their scan


def in_slot(slot: datetime, start: datetime, sector: str = "") -> bool:
    """Whether a scan that begins at `start` is the slot's: it begins then, or later in the same minute.

    A slot with seconds names one of several scans a minute, so it allows only half a minute. ABI's CONUS sector
    ("C") begins one to three minutes into each five, and so also belongs to the slot at the start of those five.
    """
    if slot.second:
        allowed = min(30, 60 - slot.second) * SECOND
    else:
        allowed = 3 * MINUTE if sector == "C" and slot.minute % 5 == 0 else MINUTE
    return slot - SECOND <= start < slot + allowed


def files_near(slot: datetime, folders: Sequence[Path]) -> Iterator[Path]:
    """Files whose names bear the slot's hour, folder by folder. This spares parsing the rest of an archive."""
    stamps = {(slot + shift).strftime(stamp) for shift in _FIRST_AND_LAST_STAMP for stamp in _HOUR_STAMPS}
    has_stamp = re.compile("|".join(stamps)).search
    for folder in dict.fromkeys(folders):
        try:
            with os.scandir(folder) as entries:
                names = [entry.name for entry in entries if has_stamp(entry.name) and entry.is_file()]
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            raise DamagedInputError(f"the folder {folder} cannot be listed: {error.strerror}") from error
        # Of two issues of one file, the later has the later creation time in its name.
        yield from (folder / name for name in sorted(names, reverse=True))


def parse_time(text: str, layout: str) -> datetime:
    """A UTC time from part of a name."""
    return datetime.strptime(text, layout).replace(tzinfo=UTC)


def as_utc(time: datetime) -> datetime:
    """One of satpy's times, which are UTC without saying so."""
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def round_down(time: datetime, step: timedelta) -> datetime:
    """The start of the repeat cycle that holds `time`."""
    return time - (time - time.replace(hour=0, minute=0, second=0, microsecond=0)) % step


def spell_folders(folders: Iterable[Path]) -> str:
    """The places searched, as in messages."""
    names = [str(folder) if folder.is_dir() else f"{folder} (no such folder)" for folder in dict.fromkeys(folders)]
    return " or ".join(names) or "no folder"
