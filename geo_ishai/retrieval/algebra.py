"""Small linear algebra for many columns at once. No result depends on which other columns are in the block.

A sensitivity (column, channel, mode) is the Jacobian with respect to error modes of unit variance, divided by the
observation error. In those units B and E are both the identity.
"""

import numpy as np

from geo_ishai.core.arrays import Floats
from geo_ishai.core.compiled import formula, kernel


@formula
def dot(first: Floats, second: Floats) -> np.float32:
    total = np.float32(0)
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel
def apply_each(matrices: Floats, vectors: Floats) -> Floats:
    """Each column's matrix (column, row, n) times its vector (column, n)."""
    product = np.empty((len(matrices), matrices.shape[1]), dtype=np.float32)
    for column in range(len(product)):
        for row in range(product.shape[1]):
            product[column, row] = dot(matrices[column, row], vectors[column])
    return product


@kernel
def invert_departure_covariance(sensitivity: Floats, smoothing: Floats) -> Floats:
    """(A A' + smoothing I)^-1 for each column's sensitivity A, as (column, channel, channel)."""
    count, channels, _ = sensitivity.shape
    inverse = np.empty((count, channels, channels), dtype=np.float32)
    work = np.empty((channels, channels))
    for column in range(count):
        for row in range(channels):
            for other in range(row + 1):
                work[row, other] = work[other, row] = dot(sensitivity[column, row], sensitivity[column, other])
            work[row, row] += smoothing[column]
        # Gauss-Jordan in place. The matrix is positive definite, so it needs no pivoting.
        for pivot in range(channels):
            scale = 1 / work[pivot, pivot]
            work[pivot, pivot] = 1
            for other in range(channels):
                work[pivot, other] *= scale
            for row in range(channels):
                if row != pivot:
                    factor = work[row, pivot]
                    work[row, pivot] = 0
                    for other in range(channels):
                        work[row, other] -= factor * work[pivot, other]
        for row in range(channels):
            for other in range(channels):
                inverse[column, row, other] = work[row, other]
    return inverse


@kernel
def combine_rows(matrices: Floats, weights: Floats) -> Floats:
    """Each column's matrix (column, row, n), transposed, times its vector (column, row)."""
    product = np.zeros((len(matrices), matrices.shape[2]), dtype=np.float32)
    for column in range(len(product)):
        for row in range(matrices.shape[1]):
            weight = weights[column, row]
            for index in range(product.shape[1]):
                product[column, index] += weight * matrices[column, row, index]
    return product


def best_amplitudes(sensitivity: Floats, departure: Floats, smoothing: Floats | None = None) -> Floats:
    """The mode amplitudes (column, mode) that minimise |departure - A x|^2 + smoothing |x|^2.

    `departure` is (column, channel) in units of the observation error. This is the specifications' step, solved in
    channel space, which is the same answer from a smaller matrix.
    """
    smoothing = np.ones(len(departure), dtype=np.float32) if smoothing is None else smoothing
    return combine_rows(sensitivity, apply_each(invert_departure_covariance(sensitivity, smoothing), departure))
