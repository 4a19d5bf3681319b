"""The exponential and the logarithm of `Lanes`. The library's take one number at a time."""

import math

from geo_ishai.kernels.compiled import formula
from geo_ishai.kernels.lanes import Lanes, clip, root

_TERMS = tuple(1 / math.factorial(order) for order in range(2, 7))


@formula
def exp(power: Lanes) -> Lanes:
    """In single precision to 1e-5, for powers within about 16."""
    x = clip(power, -24.0, 24.0) * (1 / 32)
    result = 1 + x * (1 + x * (_TERMS[0] + x * (_TERMS[1] + x * (_TERMS[2] + x * (_TERMS[3] + x * _TERMS[4])))))
    for _ in range(5):
        result = result * result
    return result


@formula
def log(ratio: Lanes) -> Lanes:
    """To 1e-5 for ratios within about 1000 either way: the series of artanh, for their 16th root."""
    near_one = root(root(root(root(ratio))))
    x = (near_one - 1) / (near_one + 1)
    square = x * x
    return 32 * x * (1 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7))))
