"""Arrays for the kernels."""

import math
from typing import Any

import numpy as np

from gpecore._base.types import Reals

CACHE_LINE = 64  # bytes


def round_up(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def aligned_zeros(*shape: int, dtype: Any = float) -> Reals:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    memory = np.zeros(size + CACHE_LINE, dtype)
    start = -memory.__array_interface__["data"][0] % CACHE_LINE // memory.itemsize
    return memory[start : start + size].reshape(shape)
