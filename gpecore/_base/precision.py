"""Single precision: asking for it, and what it cannot hold."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpecore._base.memory import aligned_zeros
from gpecore._base.types import Array

DOUBLE = np.dtype(np.float64)
SINGLE = np.dtype(np.float32)
# A float runs from 1e-38 to 1e38. Coefficients and densities must stay this far within, so that a
# product of them that matters neither overflows nor counts as zero.
SINGLE_RANGE = 1e20
_REMEDY = "use units in which it is nearer 1, or dtype=np.complex128"


def is_single(dtype: Any) -> bool:
    """From the argument `dtype` of a public call."""
    try:
        asked = np.dtype(dtype) if dtype is not None else None
    except (TypeError, ValueError):
        asked = None
    if asked is None or asked not in (np.dtype(np.complex128), np.dtype(np.complex64)):
        raise ValueError(f"dtype must be np.complex128 or np.complex64, not {dtype!r}")
    return bool(asked == np.complex64)


def check_range(dtype: np.dtype[Any], numbers: Iterable[float], name: str = "a strength") -> None:
    for number in numbers if dtype == SINGLE else ():
        if number and not 1 / SINGLE_RANGE <= abs(number) <= SINGLE_RANGE:
            raise ValueError(f"dtype=np.complex64 cannot hold {name} of {number:.1e}: {_REMEDY}")


def narrowed(values: Array, dtype: np.dtype[Any]) -> Array:
    """Real or complex values in the precision of this real type. Doubles are not copied."""
    if dtype == DOUBLE:
        return values
    check_range(dtype, [max(1.0, float(np.abs(values).max(initial=0)))], "a term's value")
    result: Array
    if values.dtype.kind == "c":
        result = aligned_zeros(*values.shape, 2, dtype=dtype).view(np.complex64)[..., 0]
    else:
        result = aligned_zeros(*values.shape, dtype=dtype)
    with np.errstate(under="ignore"):
        result[...] = values
    return result
