"""The satellite, sector and segments that a job needs. All of it is known without the network."""

import math
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache

from geo_ishai.core.discs import DISCS
from geo_ishai.core.errors import ConfigurationError
from geo_ishai.core.grid import Grid
from geo_ishai.core.satellites import Platform, match_platform
from geo_ishai.core.times import iso_time
from geo_ishai.fetch.ledger import Ledger
from geo_ishai.fetch.posts import CONUS_SHAPE, Post, posts
from geo_ishai.inputs.imagery.names import FULL_DISC, Cut
from geo_ishai.inputs.imagery.regions import check_size, has_geometry, region_window
from geo_ishai.inputs.imagery.scans import Scan, find_scans, operational_himawari
from geo_ishai.inputs.masks.names import check_kind
from geo_ishai.processing.job import SECTORS, Job
from geo_ishai.processing.slot import model_platform, named_platform
from geo_ishai.products.catalogue import PIPELINES
from geo_ishai.settings.region import Region

_SECTOR_MINUTES = {"C": 5, "M1": 1, "M2": 1}
_RAPID_MINUTES = 5


def choose_posts(job: Job) -> list[Post]:
    """The satellite to ask first, then those that may have stood in for it."""
    check_size(job.region)
    every = sorted(posts(), key=lambda post: post.away(job.slot))
    if platform := named_platform(job) or _own_platform(job):
        if named := [post for post in every if post.platform == platform]:
            return named
        raise ConfigurationError(f"there is no archive from which to fetch the images of {platform.name}")
    first = _best_placed(job, [post for post in every if not post.away(job.slot) and not post.service.is_rapid])
    reach = timedelta(days=first.service.standby_days)
    return [post for post in every if post.service is first.service and post.away(job.slot) <= reach]


def expected_platform(job: Job) -> Platform:
    return named_platform(job) or _own_platform(job) or choose_posts(job)[0].platform


def region_grid(job: Job) -> Grid:
    """The region's pixels in the nominal full disc; all of the disc for a region that does not say where it is."""
    post = choose_posts(job)[0]
    disc = disc_of(post)
    return disc.window(*region_window(job.region, disc, post.instrument))


def disc_of(post: Post) -> Grid:
    return replace(DISCS[post.instrument], longitude=post.service.longitude)


def choose_sector(job: Job, post: Post) -> str:
    """`--sector`, or that of the user's own image, or the smallest fixed one that holds the region."""
    if post.service.conus_corner is None:
        if job.sector not in (None, "F"):
            raise ConfigurationError(f"--sector {job.sector} is ABI's, and this region is {post.platform.name}'s")
        return "F"
    own = [sector_of(scan) for scan in _own_scans(job) if platform_of(scan) == post.platform]
    if chosen := job.sector or min(own, key=SECTORS.index, default=None):
        return chosen
    line, column, lines, columns = region_window(job.region, disc_of(post), post.instrument)
    (top, left), (height, width) = post.service.conus_corner, CONUS_SHAPE
    return "C" if top <= line <= top + height - lines and left <= column <= left + width - columns else "F"


def repeat_cycle(job: Job) -> timedelta:
    """The time between the job's slots."""
    post = choose_posts(job)[0]
    usual = _RAPID_MINUTES if post.service.is_rapid else post.platform.instrument.cycle_minutes
    return timedelta(minutes=_SECTOR_MINUTES.get(choose_sector(job, post), usual))


def needed_parts(job: Job, post: Post, cut: Cut) -> list[int]:
    """The segments or chunks that the region touches."""
    disc = disc_of(post)
    line, _, lines, _ = region_window(job.region, disc, post.instrument)
    height = disc.lines / cut.count
    margin = height / 2 if post.instrument == "fci" else 0  # its chunks are not all of one height
    touched = range(math.floor((line - margin) / height), math.ceil((line + lines + margin) / height))
    return [part for part in cut.parts if cut.north_of(part) in touched]


def sector_of(scan: Scan) -> str:
    return "F" if scan.sector == FULL_DISC else scan.sector


def platform_of(scan: Scan) -> Platform | None:
    return match_platform(scan.satellite) if scan.satellite else operational_himawari(scan.start)


def _own_scans(job: Job) -> list[Scan]:
    """Those that the user put there. What we fetched for another region must not sway the choice."""
    ledger, scans = Ledger.of(job.folders), find_scans(job.slot, job.folders.satellite_folders(job.slot))
    return [scan for scan in scans if not all(ledger.lists(file.path) for file in scan.files)]


def _own_platform(job: Job) -> Platform | None:
    own = set(filter(None, map(platform_of, _own_scans(job))))
    if own and has_geometry(job.region):
        own &= {post.platform for post in posts() if _zenith(job.region, post) <= job.config.max_zenith}
    return own.pop() if len(own) == 1 else None


def _best_placed(job: Job, serving: list[Post]) -> Post:
    region = job.region
    if not serving:
        raise ConfigurationError(f"the free archives have no image as early as {iso_time(job.slot)}")
    if not has_geometry(region):
        suited = [post for post in serving if not _refusal(job, post.platform)]
        if len(suited) == 1:
            return suited[0]
        raise ConfigurationError(
            f"region {region.id} does not say where it is, so no satellite can be chosen: give it a centre and a "
            "size, or set PLATFORM"
        )
    in_view = sorted(
        (post for post in serving if _zenith(region, post) <= job.config.max_zenith),
        key=lambda post: _zenith(region, post),
    )
    if not in_view:
        raise ConfigurationError(
            f"no satellite with a free archive sees region {region.id} within MAX_ZENITH "
            f"({job.config.max_zenith:g} degrees) at {iso_time(job.slot)}"
        )
    for post in in_view:
        if not _refusal(job, post.platform):
            return post
    best = in_view[0].platform
    raise ConfigurationError(f"region {region.id} is seen by {best.name}, but {_refusal(job, best)}")


def _refusal(job: Job, platform: Platform) -> str:
    """Why the settings do not suit the satellite: a model file may name one imager's mask or channels."""
    try:
        check_kind(job.config.cloud_mask, platform)
        model_platform(job, platform)
        PIPELINES[job.product].channels(job, platform)
    except ConfigurationError as error:
        return str(error)
    return ""


def _zenith(region: Region, post: Post) -> float:
    """The satellite's zenith angle in the middle of the region, in degrees; 180 if that is out of sight."""
    if region.centre:
        latitude, longitude = region.centre
    else:
        assert region.upper_left and region.lower_right
        (north, west), (south, east) = region.upper_left, region.lower_right
        latitude, longitude = (north + south) / 2, (west + (east - west) % 360 / 2 + 180) % 360 - 180
    return _zenith_at(disc_of(post), latitude, longitude)


@lru_cache(maxsize=64)  # `latest` asks for slot after slot
def _zenith_at(disc: Grid, latitude: float, longitude: float) -> float:
    zenith = float(disc.locate(*disc.pixel_at(latitude, longitude))[2])
    return 180.0 if math.isnan(zenith) else zenith
