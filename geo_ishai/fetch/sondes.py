"""Station files of NOAA's Integrated Global Radiosonde Archive, version 2."""

import logging
import re
import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from geo_ishai.core.errors import DamagedInputError, MissingInputError
from geo_ishai.core.grid import Grid
from geo_ishai.core.threads import map_in_order
from geo_ishai.fetch.choice import region_grid
from geo_ishai.fetch.ledger import Ledger
from geo_ishai.fetch.network import NotPublishedError, endpoint, failure, persistently, shown, timeout
from geo_ishai.fetch.stores import Store
from geo_ishai.fetch.transfer import Download, download, spell_bytes
from geo_ishai.processing.job import Job

logger = logging.getLogger(__name__)

URL_VARIABLE = "GEO_ISHAI_IGRA_URL"
STATION_LIST = "igra2-station-list.txt"

_ARCHIVE = "https://www.ncei.noaa.gov/data/integrated-global-radiosonde-archive"
_RECENT, _WHOLE = "access/data-y2d", "access/data-por"
_RECENT_NAME = re.compile(r"([A-Z0-9]{11})-data-beg(\d{4})\.txt\.zip")
_DELAY = timedelta(days=3)  # from an ascent until the archive surely has it
_FRESH_SECONDS = 6 * 3600
_LOOK_UPS_AT_ONCE = 6


@dataclass(frozen=True)
class Station:
    id: str
    latitude: float
    longitude: float
    first_year: int
    last_year: int


def fetch_sondes(job: Job, first: datetime, last: datetime, folder: Path) -> list[Path]:
    """The files of the stations in the job's region that reported in the period. They hold other ascents too.

    A file that is here is fetched again only if it was taken before the archive had all of the period.
    """
    url, ledger = endpoint(URL_VARIABLE) or _ARCHIVE, Ledger([folder])
    store = Store.web(url)

    def is_current(path: Path) -> bool:
        if not ledger.lists(path):
            return path.exists()  # the user's own is never replaced
        return path.stat().st_mtime > min((last + _DELAY).timestamp(), time.time() - _FRESH_SECONDS)

    list_path = folder / "stations" / STATION_LIST
    if not is_current(list_path):
        if (remote := store.find(f"doc/{STATION_LIST}")) is None:
            raise NotPublishedError(f"{store.url}/doc/{STATION_LIST} is not there: check {URL_VARIABLE}")
        download([Download(remote, list_path.parent, replaces=True)], ledger)
    stations = _serving(read_station_list(list_path), region_grid(job), first, last)
    files, wanted = [], []
    for station in stations:
        here = [
            path for path in sorted(folder.glob(f"{station}-data*.txt.zip")) if _first_year(path.name) <= first.year
        ]
        if path := next(filter(is_current, here), None):
            files.append(path)
        else:
            wanted.append(station)
    keys = _keys(url, wanted, first.year) if wanted else []
    remotes = filter(None, map_in_order(store.find, keys, _LOOK_UPS_AT_ONCE))
    downloads = [Download(remote, folder, replaces=True) for remote in remotes]
    if downloads:
        size = spell_bytes(sum(each.remote.size for each in downloads))
        logger.info("fetching the ascents of %d stations, %s", len(downloads), size)
    files += download(downloads, ledger)
    if not files:
        raise MissingInputError(
            f"IGRA2 has no station in region {job.region.id} that reported from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        )
    return sorted(files)


def read_station_list(path: Path) -> list[Station]:
    """Fixed columns, as in the archive's igra2-list-format.txt."""
    stations = []
    for line in path.read_text(encoding="latin-1").splitlines():
        try:
            station = Station(line[:11], float(line[12:20]), float(line[21:30]), int(line[72:76]), int(line[77:81]))
        except ValueError:
            continue
        if re.fullmatch("[A-Z0-9]{11}", station.id) and abs(station.latitude) <= 90:  # ships are at -98.8888
            stations.append(station)
    if not stations:
        raise DamagedInputError(f"{path} is not IGRA2's list of stations: delete it, and check {URL_VARIABLE}")
    return stations


def _serving(stations: list[Station], grid: Grid, first: datetime, last: datetime) -> list[str]:
    line, column = grid.pixel_at([each.latitude for each in stations], [each.longitude for each in stations])
    inside = (np.abs(line + 0.5 - grid.lines / 2) <= grid.lines / 2) & (
        np.abs(column + 0.5 - grid.columns / 2) <= grid.columns / 2
    )
    since = (first - _DELAY).year  # in the first days of a year the list still ends with the one before
    return [
        station.id
        for station, is_inside in zip(stations, inside, strict=True)
        if is_inside and station.first_year <= last.year and station.last_year >= since
    ]


def _first_year(name: str) -> int:
    return int(match[2]) if (match := _RECENT_NAME.fullmatch(name)) else 0


def _keys(url: str, stations: list[str], year: int) -> list[str]:
    """A station's recent part, which is far smaller, if it goes back to `year`; or else its whole record."""
    recent = {station: int(start) for station, start in _RECENT_NAME.findall(_folder_page(f"{url}/{_RECENT}/"))}
    return [
        f"{_RECENT}/{station}-data-beg{recent[station]}.txt.zip"
        if recent.get(station, year + 1) <= year
        else f"{_WHOLE}/{station}-data.txt.zip"
        for station in stations
    ]


def _folder_page(url: str) -> str:
    """By requests, as such a page does not state its length, which obstore demands. Empty if there is none."""
    import requests

    def attempt() -> str:
        try:
            response = requests.get(url, timeout=timeout())
            if response.status_code in (403, 404):  # a mirror need not list its folders
                return ""
            response.raise_for_status()
        except requests.RequestException as error:
            raise failure(shown(url), getattr(error.response, "status_code", None), error) from None
        return response.text

    return persistently(shown(url), attempt)
