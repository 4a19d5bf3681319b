"""Carrying what was retrieved in some places to those between them, on a mesh of cells over the image."""

from dataclasses import dataclass

import numpy as np

from geo_ishai.core.arrays import Floats, Integers
from geo_ishai.core.grid import Grid
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.retrieval.distances import error_correlation
from geo_ishai.retrieval.regard import FieldsOfRegard

_SMALLEST_CELL = 6  # pixels along a side
_PULL_OF_COARSER = 0.05  # in cells of full weight: how much a cell's surroundings count beside what it holds


def cell_size(size: tuple[int, int]) -> tuple[int, int]:
    """Lines and columns of a cell that holds whole FORs of this size."""
    lines, columns = (-(-_SMALLEST_CELL // side) * side for side in size)
    return lines, columns


@dataclass(frozen=True)
class Spread:
    """Values without gaps, and how far each cell is from one that had its own."""

    planes: Floats  # (row, column, value), the last value being that distance in km at nadir
    cell: tuple[int, int]

    def at(self, line: Floats, column: Floats, zenith: Floats) -> tuple[Floats, Floats]:
        """Values (place, value) at fractional pixels, and km (place,) to the nearest retrieval."""
        row, across = ((at + 0.5) / side - 0.5 for at, side in zip((line, column), self.cell, strict=True))
        values = _interpolate(self.planes, row, across)
        return values[:, :-1], values[:, -1] / np.sqrt(np.cos(np.radians(zenith)))  # pixels stretch one way only

    def faded(self, line: Floats, column: Floats, zenith: Floats) -> tuple[Floats, Floats]:
        """As `at`, with the correlation of the forecast's errors over that distance in its place."""
        values, km = self.at(line, column, zenith)
        return values, error_correlation(km)


class Mesh:
    """Gathers weighted values of FORs by cell. Their order decides the last bit, so one thread must add them."""

    def __init__(self, grid: Grid, size: tuple[int, int], width: int) -> None:
        """For FORs of this `size`, with `width` values each."""
        self._cell, self._pixel_km = cell_size(size), grid.x_step / 1000
        rows, columns = (-(-length // side) for length, side in zip(grid.shape, self._cell, strict=True))
        self._sums = np.zeros((rows, columns, width + 1), dtype=np.float32)  # the last is of the weights

    def add(self, regard: FieldsOfRegard, values: Floats, weight: Floats) -> None:
        """`values` is (FOR, value). A usual FOR has a `weight` of about 1."""
        share = np.float32(np.prod(regard.size) / np.prod(self._cell))
        _add(self._sums, regard.line // self._cell[0], regard.column // self._cell[1], values, weight * share)

    def spread(self) -> Spread:
        """A cell takes its own mean, drawn towards that of ever wider surroundings as far as it lacks weight."""
        from scipy.ndimage import distance_transform_edt  # slow to import, and most runs have no use for it

        is_empty, sampling = self._sums[..., -1] == 0, np.array(self._cell) * self._pixel_km
        pyramid = [self._sums]
        while max(pyramid[-1].shape[:2]) > 1:
            pyramid.append(_coarsened(pyramid[-1]))
        planes = np.zeros_like(pyramid[-1])
        for sums in reversed(pyramid):
            planes = _refined(sums, planes)
        km = 1e6 if is_empty.all() else distance_transform_edt(is_empty, sampling=sampling)
        planes[..., -1] = np.maximum(km - sampling.mean() / 2, 0)
        return Spread(planes, self._cell)


@kernel
def _add(sums: Floats, row: Integers, column: Integers, values: Floats, weight: Floats) -> None:
    for place in range(len(weight)):
        if weight[place] > 0:
            cell = sums[row[place], column[place]]
            for item in range(values.shape[1]):
                cell[item] += weight[place] * values[place, item]
            cell[-1] += weight[place]


@kernel
def _coarsened(sums: Floats) -> Floats:
    """Each cell is shared among the four nearest of twice its size, so that no edge of theirs shows."""
    rows, columns, width = sums.shape
    coarse = np.zeros(((rows + 1) // 2, (columns + 1) // 2, width), dtype=np.float32)
    for row in range(rows):
        for column in range(columns):
            if sums[row, column, -1] > 0:
                for corner in range(4):
                    down, across, share = _corner(row / 2 - 0.25, column / 2 - 0.25, coarse, corner)
                    for item in range(width):
                        coarse[down, across, item] += share * sums[row, column, item]
    return coarse


@kernel
def _refined(sums: Floats, coarse: Floats) -> Floats:
    """`sums` becomes the means, given those of the `coarse` cells."""
    rows, columns, width = sums.shape
    for row in range(rows):
        for column in range(columns):
            cell, scale = sums[row, column], np.float32(1 / (sums[row, column, -1] + _PULL_OF_COARSER))
            for corner in range(4):
                down, across, share = _corner(row / 2 - 0.25, column / 2 - 0.25, coarse, corner)
                share *= np.float32(_PULL_OF_COARSER)
                for item in range(width):
                    cell[item] += share * coarse[down, across, item]
            for item in range(width):
                cell[item] *= scale
    return sums


@kernel
def _interpolate(planes: Floats, row: Floats, column: Floats) -> Floats:
    values = np.zeros((len(row), planes.shape[2]), dtype=np.float32)
    for place in range(len(row)):
        for corner in range(4):
            down, across, share = _corner(row[place], column[place], planes, corner)
            for item in range(planes.shape[2]):
                values[place, item] += share * planes[down, across, item]
    return values


@formula
def _corner(row: float, column: float, planes: Floats, corner: int) -> tuple[int, int, np.float32]:
    """One of the four cells around a fractional place, and its bilinear weight. The edge's cells go on beyond it."""
    top, left = np.floor(row), np.floor(column)
    share = (row - top if corner >= 2 else 1 - row + top) * (column - left if corner % 2 else 1 - column + left)
    down, across = int(top) + corner // 2, int(left) + corner % 2
    return min(max(down, 0), planes.shape[0] - 1), min(max(across, 0), planes.shape[1] - 1), np.float32(share)
