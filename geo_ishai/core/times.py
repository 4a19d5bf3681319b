"""Slots as they are typed and as they are written. Every time is UTC."""

import re
from datetime import UTC, datetime

from geo_ishai.core.errors import ConfigurationError

_SLOT = re.compile(
    r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T _-]?(\d\d):?(\d\d)(?::?(\d\d)(?:\.0+)?)? ?(?:Z|UTC|([+-]\d\d:?\d\d))?",
    re.IGNORECASE | re.ASCII,
)
_YEARS = range(1970, 2200)


def parse_slot(slot: str | datetime) -> datetime:
    """Read `2019-10-27T20:00:00Z`, `2019-10-27 20:00`, `201910272000` and their like. No time zone means UTC."""
    moment = slot if isinstance(slot, datetime) else _parse(slot)
    if moment.year not in _YEARS:
        raise ConfigurationError(f"slot {slot!r} is outside the years {_YEARS[0]} to {_YEARS[-1]}")
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


def iso_time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%S}Z"


def _parse(text: str) -> datetime:
    match = _SLOT.fullmatch(text.strip())
    if not match:
        raise ConfigurationError(f"slot {text!r} is not a time like 2019-10-27T20:00:00Z or 201910272000")
    year, month, day, hour, minute, second, offset = match.groups()
    try:
        return datetime.fromisoformat(f"{year}-{month}-{day}T{hour}:{minute}:{second or '00'}{offset or ''}")
    except ValueError as error:
        raise ConfigurationError(f"slot {text!r} is not a valid time: {error}") from error
