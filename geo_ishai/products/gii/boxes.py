"""What GII says of each box of pixels without a retrieval: how clear it is, and why pixels were left out."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.core.imagery import Sky
from geo_ishai.core.threads import blocks, map_in_order
from geo_ishai.processing.flags import CONDITIONS, STATUS
from geo_ishai.processing.survey import Survey
from geo_ishai.retrieval.regard import count_in_boxes

_ROWS_AT_ONCE = 32


@dataclass(frozen=True)
class Boxes:
    """Its maps (row, column) are made for some rows at a time, since at every pixel each is as large as a channel."""

    sky: Integers  # (line, column) `Sky`
    survey: Survey
    size: tuple[int, int]

    def percent_clear(self, rows: slice) -> Floats:
        """Of the pixels that the mask classified; NaN without any."""
        sky = self.sky[self._lines(rows)]
        clear = count_in_boxes(sky == np.uint8(Sky.CLEAR), *self.size)
        known = count_in_boxes(sky != np.uint8(Sky.UNKNOWN), *self.size)
        return 100 * clear / np.where(known > 0, known, np.nan)

    def clear(self, least_percent: float, threads: int) -> Booleans:
        """ATBD 3.4.1: all the boxes that count as clear."""

        def among(rows: slice) -> Booleans:
            percent = self.percent_clear(rows)
            return (percent >= least_percent) & (percent > 0)

        strips = blocks(-(-len(self.sky) // self.size[0]), _ROWS_AT_ONCE)
        return np.concatenate(list(map_in_order(among, strips, threads)))

    def status(self, rows: slice) -> Integers:
        """The reasons for which any pixel of a box was left out."""
        lines, pixels = self._lines(rows), self.survey.pixels
        on_earth = pixels.conditions[lines] != CONDITIONS["space"]
        reasons = {
            "channel_missing": on_earth & ~self.survey.complete[lines],
            "beyond_zenith_limit": on_earth & ~pixels.in_view[lines],
            "dust_or_snow": self.sky[lines] == np.uint8(Sky.EXCLUDED),
        }
        bits = ((count_in_boxes(where, *self.size) > 0) * STATUS[why] for why, where in reasons.items())
        return reduce(np.bitwise_or, bits)

    def _lines(self, rows: slice) -> slice:
        return slice(rows.start * self.size[0], rows.stop * self.size[0])
