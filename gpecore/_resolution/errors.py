"""The error that a basis causes, by axis and by cause."""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

from gpecore._resolution import settings
from gpecore._space.extent import Extent


class Cause(enum.Enum):
    TRUNCATION = enum.auto()  # the state has content beyond the top mode
    BOUNDARY = enum.auto()  # it reaches the ends of a box that stands for open space
    ALIASING = enum.auto()  # a term has detail between the nodes
    SAMPLING = enum.auto()  # the values on the nodes miss the function that they were taken from


class Share(NamedTuple):
    """The error that one cause makes along one axis, and what would lessen it."""

    error: float
    axis: int
    cause: Cause
    lean: float  # 1 if a wider axis would help, -1 if finer nodes would, or anything between
    # The factor on the number of nodes that would divide the error by a given number.
    growth: Callable[[float], float] = lambda reduction: 1.0
    # Where the truth is known: the extent that holds it to a given error.
    needs: Callable[[float], Extent] | None = None
    shift: float = 0.0  # the error that aliasing makes in the energy per atom

    def times(self, factor: float) -> "Share":
        return Share(factor * self.error, *self[1:])

    def with_phase(self, duration: float) -> "Share":
        """With the error of phase that its `shift` makes in this time."""
        return self._replace(error=math.hypot(self.error, self.shift * duration))


class BasisError(list[Share]):
    """An estimate of a state's relative L² error. The squares of its shares add up."""

    @property
    def total(self) -> float:
        return min(1.0, math.hypot(*[share.error for share in self]))

    @property
    def worst(self) -> Share:
        return max(self, key=lambda share: share.error)


def error_limit(given_tol: float | None) -> float:
    """The largest error that passes without a warning."""
    limit = min(settings.LARGEST_ERROR, settings.TOLS_ALLOWED * (given_tol or 1))
    return max(settings.LEAST_LIMIT, limit)


def round_up_decade(tol: float) -> float:
    return float(f"1e{math.ceil(math.log10(tol))}")
