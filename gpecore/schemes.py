"""Time-splitting schemes: weighted sums of chains of linear and pointwise flows."""

from gpecore._schemes.families import (
    affine,
    blanes_moan,
    composition,
    extrapolated,
    lie,
    strang,
    yoshida,
)
from gpecore._schemes.scheme import Scheme

__all__ = [
    "Scheme", "affine", "blanes_moan", "composition", "extrapolated", "lie", "strang", "yoshida",
]  # fmt: skip
