"""Fields of regard (FORs): boxes of pixels, counted from the upper left corner, that are retrieved as one.

See iSHAI 2.2.1 and GII 3.4.1.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geo_ishai.atmosphere.columns import Selection
from geo_ishai.core.arrays import Booleans, Floats, Integers
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.retrieval.edges import REACH, Members, find_members


@dataclass(frozen=True)
class FieldsOfRegard:
    """The boxes that hold a usable pixel, in reading order of their groups and from each group's centre outward.

    Arrays are (FOR,) unless stated.
    """

    usable: Booleans  # (line, column)
    size: tuple[int, int]  # lines and columns of a box; those at the right and bottom edges may be smaller
    warmest: bool  # a FOR is its warmest pixel, not the mean
    line: Integers  # of the pixel that stands for the FOR
    column: Integers
    group_size: tuple[int, int] = (1, 1)  # rows and columns of boxes that may share work; their FORs follow each other

    @staticmethod
    def survey(
        usable: Booleans,
        land: Booleans,
        window: Floats,
        size: tuple[int, int],
        warmest: bool,
        group_size: tuple[int, int] = (1, 1),
    ) -> "FieldsOfRegard":
        """Find the FORs of an image; arguments are (line, column).

        A FOR is represented by its warmest usable pixel in the `window` channel, or else by the usable pixel of its
        prevailing surface type that is nearest to its centre.
        """
        boxes = np.indices(group_size).reshape(2, -1).T
        outward = boxes[np.argsort(((2 * boxes + 1 - group_size) ** 2).sum(axis=1), kind="stable")]
        return FieldsOfRegard(usable, size, warmest, *_survey(usable, land, window, size, outward, warmest), group_size)

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, selection: Selection) -> "FieldsOfRegard":
        return replace(self, line=self.line[selection], column=self.column[selection])

    @property
    def grid_shape(self) -> tuple[int, int]:
        """Rows and columns of boxes."""
        return -(-self.usable.shape[0] // self.size[0]), -(-self.usable.shape[1] // self.size[1])

    @property
    def box(self) -> tuple[Integers, Integers]:
        """Row and column of each FOR among the boxes."""
        return self.line // self.size[0], self.column // self.size[1]

    @property
    def group(self) -> Integers:
        """A number for each FOR that those of one group have in common."""
        lines, columns = (side * boxes for side, boxes in zip(self.size, self.group_size, strict=True))
        return self.line // lines * self.group_stride + self.column // columns

    @property
    def group_stride(self) -> int:
        """What `group` gains from one row of groups to the next. The ends of two rows never have adjacent numbers."""
        return self.usable.shape[1] + 2

    def spans(self, shortest: int, longest: int, threads: int) -> list[slice]:
        """Runs of whole groups, of about so many FORs. The last are shorter, so that threads end together.

        So is the first: its thread gets ahead and loads the kernels, for which the others would wait.
        """
        cuts, most = [0], self.group_size[0] * self.group_size[1]
        while cuts[-1] < len(self):
            share = (len(self) - cuts[-1]) // threads if cuts[-1] or threads == 1 else 0
            last = min(cuts[-1] + min(max(share, shortest), longest), len(self)) - 1
            ahead = self[last : last + most].group
            cuts.append(last + int(np.count_nonzero(ahead == ahead[0])))
        return [slice(*ends) for ends in pairwise(cuts)]

    def groups_of(self, boxes: Booleans) -> Booleans:
        """(row, column): all boxes of the groups that hold some of these, and of the groups next to those."""
        held = count_in_boxes(boxes, *self.group_size) > 0
        if self.group_size != (1, 1):
            held = np.asarray(sliding_window_view(np.pad(held, 1), (3, 3)).any(axis=(2, 3)))
        return held.repeat(self.group_size[0], 0).repeat(self.group_size[1], 1)[: len(boxes), : boxes.shape[1]]

    @property
    def position(self) -> tuple[Floats, Floats]:
        """The fractional line and column for which a FOR's geometry and background are taken."""
        return (self.line.astype(float), self.column.astype(float)) if self.warmest else self.centre(*self.box)

    def centre(self, row: Integers, column: Integers) -> tuple[Floats, Floats]:
        """Fractional line and column of the centres of boxes."""
        line_at, column_at = (
            index * side + (np.minimum(side, length - index * side) - 1) / 2
            for index, side, length in zip((row, column), self.size, self.usable.shape, strict=True)
        )
        return line_at, column_at

    def members(self, land: Booleans, clear_of_cloud: Booleans | None) -> "Members":
        """The pixels that each FOR's observation is the mean of. The arguments are (line, column).

        With `clear_of_cloud`, they are those of its pixels. A FOR without any takes the nearest of its own surface
        type from around it, and failing that its usable pixels after all.
        """
        size, reach = ((1, 1), 0) if self.warmest else (self.size, REACH)
        trusted = self.usable if clear_of_cloud is None else clear_of_cloud
        return Members(*find_members(self.usable, trusted, land, self.line, self.column, *size, reach))

    def pixel_count(self) -> int:
        """Usable pixels in all these FORs together."""
        return int(count_in_boxes(self.usable, *self.size)[self.box].sum(dtype=np.float64)) if len(self) else 0


@kernel
def count_in_boxes(pixels: Booleans, lines: int, columns: int) -> Floats:
    """How many pixels (line, column) are true in each box of this size, as (row, column) of boxes."""
    height, width = pixels.shape
    counts = np.zeros(((height + lines - 1) // lines, (width + columns - 1) // columns), dtype=np.float32)
    by_column = np.empty(width, dtype=np.int32)
    for row in range(len(counts)):
        by_column[:] = 0
        for line in range(row * lines, min((row + 1) * lines, height)):
            for column in range(width):
                by_column[column] += pixels[line, column]
        for box in range(counts.shape[1]):
            for column in range(box * columns, min((box + 1) * columns, width)):
                counts[row, box] += by_column[column]
    return counts


@kernel
def _survey(
    usable: Booleans, land: Booleans, window: Floats, size: tuple[int, int], order: Integers, warmest: bool
) -> tuple[Integers, Integers]:
    """`order` (box, 2) holds the row and column of each box of a group."""
    (height, width), (lines, columns) = usable.shape, size
    capacity = ((height + lines - 1) // lines) * ((width + columns - 1) // columns)
    found = np.empty((2, capacity), dtype=np.int32)  # pages that stay untouched cost no memory
    total, tall, wide = 0, lines * (order[:, 0].max() + 1), columns * (order[:, 1].max() + 1)
    for first_line in range(0, height, tall):
        for first_column in range(0, width, wide):
            for turn in range(len(order)):
                top, left = first_line + lines * order[turn, 0], first_column + columns * order[turn, 1]
                if top >= height or left >= width:
                    continue
                if lines * columns == 1:
                    line, column = top if usable[top, left] else -1, left
                else:
                    box = top, min(top + lines, height), left, min(left + columns, width)
                    line, column = _representative(usable, land, window, box, warmest)
                if line >= 0:
                    found[0, total], found[1, total] = line, column
                    total += 1
    return found[0, :total], found[1, :total]


@formula
def _representative(
    usable: Booleans, land: Booleans, window: Floats, box: tuple[int, int, int, int], warmest: bool
) -> tuple[int, int]:
    """Line and column, or -1 if no pixel is usable."""
    (top, bottom, left, right), count, land_count = box, 0, 0
    for line in range(top, bottom):
        for column in range(left, right):
            count += usable[line, column]
            land_count += usable[line, column] and land[line, column]
    is_land, best, chosen = 2 * land_count >= count, -np.inf, (-1, -1)
    for line in range(top, bottom if count else top):
        for column in range(left, right):
            if usable[line, column] and (warmest or land[line, column] == is_land):
                distance = (2 * line - top - bottom + 1) ** 2 + (2 * column - left - right + 1) ** 2
                score = float(window[line, column]) if warmest else -float(distance)
                if score > best:
                    best, chosen = score, (line, column)
    return chosen
