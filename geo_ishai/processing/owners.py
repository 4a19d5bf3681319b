"""From fields of regard (FORs) to the places in a product that show their results (iSHAI 2.2.8.1, GII 3.6)."""

from dataclasses import dataclass

import numpy as np

from geo_ishai.core.arrays import Booleans, Integers
from geo_ishai.kernels.compiled import kernel
from geo_ishai.retrieval.regard import FieldsOfRegard


@dataclass(frozen=True)
class Owners:
    """Which FOR each place of an image shows. tests/retrieval/test_regard.py has the kernels' plain definition."""

    by_box: Integers  # (row, column); -1 is none
    size: tuple[int, int]  # of a box, in places
    shown: Booleans  # (line, column): the places that show their box's FOR

    @staticmethod
    def of_pixels(regard: FieldsOfRegard, *, whole_box: bool) -> "Owners":
        """A result shows in the usable pixels of its `whole_box`, or else in the one that stands for it."""
        shown = regard.usable
        if not whole_box:
            shown = np.zeros_like(regard.usable)
            shown[regard.line, regard.column] = True
        return Owners(_by_box(regard), regard.size, shown)

    @staticmethod
    def of_boxes(regard: FieldsOfRegard) -> "Owners":
        """For an image with one place for each box."""
        by_box = _by_box(regard)
        return Owners(by_box, (1, 1), by_box >= 0)

    def spread(self, by_for: Integers, lines: slice, over: Integers | None = None) -> Integers:
        """Some lines (line, column) of 16-bit values (FOR + 1,). Other places get the last, or stay as in `over`."""
        shown = self.shown[lines]
        places = np.full(shown.shape, by_for[-1]) if over is None else over
        _spread(by_for.view(np.int16), self.by_box, self.size, lines.start, shown, places.view(np.int16))
        return places


def _by_box(regard: FieldsOfRegard) -> Integers:
    by_box = np.full(regard.grid_shape, -1, dtype=np.int32)
    _claim(by_box, regard.line, regard.column, regard.size)
    return by_box


@kernel
def _claim(by_box: Integers, line: Integers, column: Integers, size: tuple[int, int]) -> None:
    lines, columns = np.uint32(size[0]), np.uint32(size[1])  # for a quicker division
    for index in range(len(line)):
        by_box[np.uint32(line[index]) // lines, np.uint32(column[index]) // columns] = index


@kernel
def _spread(
    by_for: Integers, by_box: Integers, size: tuple[int, int], first_line: int, shown: Booleans, pixels: Integers
) -> None:
    (lines, columns), last = size, np.uint32(len(by_for) - 1)
    values = np.empty(by_box.shape[1] * columns, np.int16)
    for line in range(len(pixels)):
        if line == 0 or (first_line + line) % lines == 0:
            owners = by_box[(first_line + line) // lines]
            for within in range(columns):
                target = values[within:]
                for box in range(len(owners)):  # taken as unsigned, -1 is beyond the last, and no sign needs a test
                    target[np.uint64(box * columns)] = by_for[min(np.uint32(owners[box]), last)]
        row, is_shown = pixels[line], shown[line]
        for column in range(len(row)):
            new, old = values[column], row[column]
            row[column] = new if is_shown[column] else old
