"""What the propagators that split share: the recipe of a method, and the errors of its steps."""

import math
from collections.abc import Sequence

import numpy as np

from gpecore._base.types import Reals
from gpecore._dynamics.propagators.base import Method
from gpecore._schemes.estimators import (
    HIGHEST_LEVEL,
    flows_at_level,
    recipe_at_level,
    recipe_with_estimates,
)
from gpecore._schemes.scheme import Recipe, recipe_of

# A step is a change of the state, so what is left of a mass that falls by more than this is
# mostly that change's rounding.
DEEPEST_FALL = 1e-4
# Errors are relative to each component down to this share of the norm, but are never asked to be
# below this many roundings of the whole.
FAINTEST_COMPONENT = 1e-8
FAINT_ROUNDING = 100.0


def largest_recipe(method: Method) -> Recipe:
    """That of its scheme, or with none that of the highest level."""
    if method.scheme is None:
        return recipe_at_level(HIGHEST_LEVEL)
    return (recipe_with_estimates if method.by_tolerance else recipe_of)(method.scheme)


def flows_in_step(method: Method, level: int) -> int:
    if method.scheme is None:
        return flows_at_level(level)
    return method.scheme.flows * (2 if method.by_tolerance else 1)


def relative_errors(
    before: float, after: float, squares: Sequence[float], may_lose: bool
) -> list[float]:
    """From the masses at a step's two ends, and the squared norms of its estimates."""
    size = min(before, after) if may_lose else before
    if not math.isfinite(after) or size < DEEPEST_FALL * before > 1e-250:
        return [math.inf] * len(squares)
    return [math.sqrt(square / (size or 1)) for square in squares]


def worst_errors(sums: Reals, allowed: float, single: bool) -> list[float]:
    """Each error, relative to the component in which it is largest.

    `sums` has a row for each: its mass, and the squared norms of the estimates. Gain may make a
    faint one the brightest. But it may carry the others' rounding errors.
    """
    rounding = FAINT_ROUNDING * float(np.finfo(np.float32 if single else float).eps) / allowed
    least = min(max(FAINTEST_COMPONENT, rounding), 1.0) ** 2 * sums[:, 0].sum()
    sizes = np.maximum(sums[:, :1], least or 1.0)
    return list(np.sqrt(sums[:, 1:] / sizes).max(axis=0).tolist())
