"""The fields of regard (FORs) that a slot retrieves, and the sample of the whole region by which it is calibrated."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geo_ishai.atmosphere.columns import Selection
from geo_ishai.core.arrays import Booleans, Floats
from geo_ishai.core.notices import warn
from geo_ishai.core.threads import blocks, map_in_order
from geo_ishai.processing.job import Job
from geo_ishai.processing.slot import Background, Slot
from geo_ishai.processing.survey import Survey
from geo_ishai.retrieval.regard import FieldsOfRegard
from geo_ishai.settings.points import read_points

_PLACES_AT_ONCE = 50_000
_LARGEST_GROUP = 5  # FORs along a side: more would save next to nothing, and an odd number has a centre
_SHARED_BLOCK = 6  # times BLOCK_SIZE. Without ozone, which takes much memory, the largest groups allow more.
_SAMPLE_SIZE = 4000


@dataclass(frozen=True)
class Targets:
    """FORs to retrieve, and where they are: (FOR,) float32 in degrees."""

    regard: FieldsOfRegard
    latitude: Floats
    longitude: Floats
    zenith: Floats

    def __len__(self) -> int:
        return len(self.regard)

    def __getitem__(self, chosen: Selection) -> "Targets":
        return Targets(self.regard[chosen], self.latitude[chosen], self.longitude[chosen], self.zenith[chosen])

    def sample(self) -> "Targets":
        """One of each run of FORs in reading order, so that no pattern of columns is favoured."""
        if len(self) <= _SAMPLE_SIZE:
            return self
        edges = np.arange(_SAMPLE_SIZE + 1) * len(self) // _SAMPLE_SIZE
        return self[np.random.default_rng(0).integers(edges[:-1], edges[1:])]

    def spans(self, job: Job) -> list[slice]:
        """The blocks. Where few FORs are retrieved in full they are longer, or threads would queue for the GIL."""
        rows, columns = self.regard.group_size if job.config.shares_iterations else (1, 1)
        size, members = job.config.block_size, rows * columns
        longest = _SHARED_BLOCK if job.config.compute_toz else max(_SHARED_BLOCK, members // 2)
        return self.regard.spans(size, size * min(members, longest), job.threads)

    def around(self, boxes: Booleans | None) -> "Targets":
        """Those in some boxes (row, column) and those whose work they may share; or all."""
        return self if boxes is None else self[self.regard.groups_of(boxes)[self.regard.box]]


@dataclass(frozen=True)
class Plan:
    """The clear FORs of a slot. A points run retrieves all that its places' values depend on, and drops the rest."""

    targets: Targets  # to retrieve
    sample: Targets  # of the whole region
    asked: Booleans | None  # the boxes (row, column) of a points run

    @staticmethod
    def of(slot: Slot, clear: Targets, *, spreads: bool) -> "Plan":
        """`spreads` says that results are carried far, so that every one is needed."""
        asked = _boxes_at_points(slot, clear.regard)
        return Plan(clear if spreads else clear.around(asked), clear.sample(), asked)


def find_targets(
    slot: Slot,
    survey: Survey,
    usable: Booleans,
    boxes: Booleans | None = None,
    *,
    size: tuple[int, int] | None = None,
) -> Targets:
    """The FORs of the `usable` pixels, in the `boxes` (row, column) if given. With `size`, means of that size."""
    config, image = slot.job.config, slot.image
    size, is_warmest = size or (config.lsize_for, config.csize_for), not size and config.for_method == "WARMEST"
    rows, columns = (
        min(max(round(config.sharing_km * 1000 / (side * image.grid.x_step)), 1), _LARGEST_GROUP) for side in size
    )
    window = window_image(slot, whole=is_warmest)
    if is_warmest and survey.clear_of_cloud is not None:  # any pixel away from cloud goes before those beside it
        window = window + survey.clear_of_cloud * np.float32(256)
    regard = FieldsOfRegard.survey(usable, survey.pixels.land, window, size, is_warmest, (rows, columns))
    if boxes is not None:
        regard = regard[boxes[regard.box]]
    places = np.empty((3, len(regard)), dtype=np.float32)

    def locate(block: slice) -> None:
        part = regard[block]
        places[:, block] = image.grid.locate(*part.position, image.satellite_longitude)
        # At the limb a large box's centre can be out of view although some of its pixels are not.
        lost = np.flatnonzero(~(places[2, block] <= config.max_zenith))
        places[:, block.start + lost] = image.grid.locate(part.line[lost], part.column[lost], image.satellite_longitude)

    list(map_in_order(locate, blocks(len(regard), _PLACES_AT_ONCE), slot.job.threads))
    return Targets(regard, *places)


def window_image(slot: Slot, *, whole: bool) -> Floats:
    """The cleanest window channel. If it must be `whole`, its gaps are filled from the other windows, or with 0 K."""
    image, names = slot.image.brightness_temperature, slot.platform.instrument.names
    window = image[names("window")[0]]
    if not whole or slot.job.config.missing_channels == "STOP":
        return window
    for name in set(names("window_long")) & set(image):
        window = np.where(np.isnan(window), image[name], window)
    return np.nan_to_num(window)


def background_for(slot: Slot, *targets: Targets) -> Background:
    """iSHAI 2.2.2, GII 3.4.2: the forecast around all of these."""
    latitude = np.concatenate([each.latitude for each in targets])
    return slot.background(latitude, np.concatenate([each.longitude for each in targets]))


def _boxes_at_points(slot: Slot, regard: FieldsOfRegard) -> Booleans | None:
    """The boxes (row, column) that hold the places of POINTS_FILE; None without one."""
    path: Path | None = slot.job.config.points_file
    if path is None:
        return None
    slot.other_inputs.append(path)
    line, column = np.rint(slot.image.grid.pixel_at(*read_points(path)))
    inside = (line >= 0) & (line < slot.image.grid.lines) & (column >= 0) & (column < slot.image.grid.columns)
    if not inside.any():
        warn(f"none of the {len(inside)} places of {path} is in the region: each line is latitude, then longitude")
    boxes = np.zeros(regard.grid_shape, dtype=bool)
    boxes[line[inside].astype(int) // regard.size[0], column[inside].astype(int) // regard.size[1]] = True
    return boxes
