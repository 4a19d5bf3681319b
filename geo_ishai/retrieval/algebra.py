"""Small linear algebra for many columns at once, in C-ordered float32. No result depends on the other columns.

A sensitivity (column, channel, mode) is the Jacobian with respect to error modes of unit variance, divided by the
observation error. In those units B and E, the error covariances of
background and observations, are both the identity.
"""

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.kernels.compiled import formula, kernel
from geo_ishai.kernels.vectors import WIDE, WIDE_ROWS, WIDTH, dot, multiply_tile, multiply_wide_tile


def multiply(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix` for (row, n) and (n, m)."""
    inner, width = matrix.shape
    if rows.shape[1:] != (inner,):
        raise ValueError(f"multiply: {rows.shape} does not fit {matrix.shape}")
    padded = np.zeros((inner, max(width, WIDTH)), dtype=np.float32)
    padded[:, :width] = matrix
    return np.ascontiguousarray(_multiply(np.ascontiguousarray(rows, np.float32), padded)[:, :width])


@formula
def multiply_into(rows: Floats, matrix: Floats, out: Floats, offset: int) -> None:
    """For kernels: the product goes into the columns of `out` from `offset` on. It is 0 or at least `WIDTH` wide."""
    width = matrix.shape[1]
    if width >= WIDE:
        for row in range(0, len(rows), WIDE_ROWS):
            for start in range(0, width, WIDE):
                column = min(start, width - WIDE)
                multiply_wide_tile(rows, matrix, out, row, column, offset + column)
        return
    for row in range(0, len(rows), WIDTH):
        for start in range(0, width, WIDTH):
            column = min(start, width - WIDTH)  # the last tile overlaps the one before
            multiply_tile(rows, matrix, out, row, column, offset + column)


@kernel
def _multiply(rows: Floats, matrix: Floats) -> Floats:
    product = np.empty((len(rows), matrix.shape[1]), np.float32)
    multiply_into(rows, matrix, product, 0)
    return product


@formula
def stacked(matrices: Floats) -> Floats:
    """(column, row, n) as one matrix of all their rows."""
    return matrices.reshape(len(matrices) * matrices.shape[1], matrices.shape[2])


@kernel
def apply_each(matrices: Floats, vectors: Floats) -> Floats:
    """Each column's matrix (column, row, n) times its vector (column, n)."""
    rows, count = stacked(matrices), matrices.shape[1]
    product = np.empty((len(matrices), count), dtype=np.float32)
    for column in range(len(product)):
        for row in range(count):
            product[column, row] = dot(rows, column * count + row, vectors, column)
    return product


@kernel
def _outer_products(matrices: Floats) -> Floats:
    """A A' for each column's A (column, row, n), as (row, row, column) float64: columns last, for `invert`."""
    rows, count = stacked(matrices), matrices.shape[1]
    products = np.empty((count, count, len(matrices)))
    for column in range(len(matrices)):
        for row in range(count):
            for other in range(row + 1):
                product = dot(rows, column * count + row, rows, column * count + other)
                products[row, other, column] = products[other, row, column] = product
    return products


@kernel
def invert(matrices: Floats, diagonal: Floats) -> Floats:
    """In place, the inverses of (row, row, column) matrices after adding `diagonal` (column,) to their diagonals.

    Gauss-Jordan without pivoting, which suits positive definite matrices. Columns are innermost, so it vectorises.
    """
    size, count = len(matrices), matrices.shape[2]
    factor = np.empty(count)
    for pivot in range(size):
        for column in range(count):
            matrices[pivot, pivot, column] += diagonal[column]
    for pivot in range(size):
        for column in range(count):
            factor[column] = 1 / matrices[pivot, pivot, column]
            matrices[pivot, pivot, column] = 1
        for other in range(size):
            for column in range(count):
                matrices[pivot, other, column] *= factor[column]
        for row in range(size):
            if row != pivot:
                for column in range(count):
                    factor[column] = matrices[row, pivot, column]
                    matrices[row, pivot, column] = 0
                for other in range(size):
                    target, source = matrices[row, other], matrices[pivot, other]
                    for column in range(count):
                        target[column] -= factor[column] * source[column]
    return matrices


def best_amplitudes(sensitivity: Floats, departure: Floats, smoothing: Floats | None = None) -> Floats:
    """The mode amplitudes (column, mode) that minimise |departure - A x|^2 + smoothing |x|^2.

    `departure` is (column, channel) in units of the observation error. This is iSHAI's Eq. 13, solved in
    channel space as in GII's equation 3-8, which is the same answer from a smaller matrix.
    """
    return amplitudes_from(sensitivity, innovation_inverse(sensitivity, smoothing), departure)


def innovation_inverse(sensitivity: Floats, smoothing: Floats | None = None) -> Floats:
    """(A A' + smoothing I)^-1 as (channel, channel, column): without smoothing, of the departures' covariance."""
    smoothing = np.ones(len(sensitivity), dtype=np.float32) if smoothing is None else smoothing
    return invert(_outer_products(sensitivity), smoothing)


@kernel
def amplitudes_from(sensitivity: Floats, inverse: Floats, departure: Floats) -> Floats:
    """As `best_amplitudes`, given the `innovation_inverse`."""
    channels = sensitivity.shape[1]
    amplitudes = np.zeros((len(sensitivity), sensitivity.shape[2]), dtype=np.float32)
    for column in range(len(amplitudes)):
        for channel in range(channels):
            weight = 0.0
            for other in range(channels):
                weight += inverse[channel, other, column] * departure[column, other]
            for mode in range(amplitudes.shape[1]):
                amplitudes[column, mode] += np.float32(weight) * sensitivity[column, channel, mode]
    return amplitudes
