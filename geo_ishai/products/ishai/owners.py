"""From fields of regard (FORs) to the pixels that show their results (ATBD 2.2.8.1)."""

import numpy as np

from geo_ishai.core.arrays import Booleans, Integers
from geo_ishai.kernels.compiled import kernel
from geo_ishai.retrieval.regard import FieldsOfRegard


class Owners:
    """A FOR's result shows in the usable pixels of its `whole_box`, or else in the one that stands for it."""

    def __init__(self, regard: FieldsOfRegard, *, whole_box: bool) -> None:
        self._size, self._shown = regard.size, regard.usable
        self._by_box = np.full(regard.grid_shape, -1, dtype=np.int32)
        _claim(self._by_box, regard.line, regard.column, regard.size)
        if not whole_box:
            self._shown = np.zeros_like(regard.usable)
            self._shown[regard.line, regard.column] = True

    def spread(self, by_for: Integers, lines: slice, over: Integers | None = None) -> Integers:
        """Some lines (line, column) of 16-bit values (FOR + 1,). Other pixels get the last, or stay as in `over`."""
        shown = self._shown[lines]
        pixels = np.full(shown.shape, by_for[-1]) if over is None else over
        _spread(by_for.view(np.int16), self._by_box, self._size, lines.start, shown, pixels.view(np.int16))
        return pixels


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
