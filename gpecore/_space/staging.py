"""The stages of our own fast Fourier transform, and their constants.

It is the mixed-radix algorithm of J. W. Cooley and J. W. Tukey, Math. Comp. 19 (1965), in place.
The modes are left in digit-reversed order, which costs a convolution nothing.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from gpecore._base.types import Array, Complexes

KEPT_LENGTHS = 32  # of transform, whose tables are kept. A growing basis passes through about ten
# Roughly the time of a stage of each radix, for each value: in the middle, and further out.
_STAGE_COSTS = {
    2: (3, 4.5),
    3: (4, 5.5),
    4: (4, 6),
    5: (6, 7.5),
    6: (5.5, 8.8),
    7: (9, 12),
    8: (7.5, 11),
}


@functools.lru_cache(4096)
def _cheapest_stages(n: int, is_middle: bool = True) -> tuple[float, tuple[int, ...]]:
    """The least cost of a transform of length n, and its radices from the outside in."""
    if n == 1:
        return 0.0, ()
    choices: list[tuple[float, tuple[int, ...]]] = [(np.inf, (n,))]
    for radix, costs in _STAGE_COSTS.items():
        if n % radix == 0 and (n > radix or not is_middle):
            cost, outer = _cheapest_stages(n // radix, False)
            choices.append((cost + costs[not is_middle], (*outer, radix)))
    return min(choices)


def fast_radices(n: int) -> tuple[int, ...]:
    """The radices of the stages. There are none if n has a prime factor above 7, or needs one stage
    only.
    """
    cost, radices = _cheapest_stages(n)
    return radices if cost < np.inf else ()


def turns(numerators: Array, denominator: int) -> Complexes:
    """The roots of unity exp(-2πi k / n). Each is found from the nearest quarter turn, which keeps
    their symmetries exact.
    """
    quarters = np.rint(4 * numerators / denominator).astype(int)
    rest = np.exp(-0.5j * np.pi / denominator * (4 * numerators - denominator * quarters))
    result: Complexes = np.array([1, -1j, -1, 1j])[quarters % 4] * rest
    return result


class Staged(NamedTuple):
    stages: Array  # the radices, then the spans
    roots: Complexes
    order: Array  # the mode in each row


@functools.lru_cache(KEPT_LENGTHS)
def staged(radices: tuple[int, ...]) -> Staged:
    """The tables of a transform with these radices: its twiddle factors, and the order of its
    modes. They are shared, and must not be changed.
    """
    rows = math.prod(radices)
    spans = (rows // np.cumprod(radices)).tolist()
    roots = [
        turns(np.outer(np.arange(span), np.arange(1, radix)).ravel(), span * radix)
        for radix, span in zip(radices, spans, strict=True)
    ]
    order = np.arange(rows).reshape(radices[::-1]).T.ravel()
    return Staged(np.array([radices, spans], np.intc), np.concatenate(roots), order)
