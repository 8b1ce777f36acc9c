"""A mode as Bogoliubov's u and v."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpecore._base.types import Array, Complexes
from gpecore._physics.linearised import Linearised


class Amplitudes(NamedTuple):
    value: complex
    u: Complexes
    v: Complexes
    residual: float


def amplitudes_of(
    operator: Linearised,
    unpaired_nulls: Sequence[Complexes],
    mode: tuple[complex, Complexes, Complexes],
    phases: Complexes,
) -> Amplitudes:
    """ω, the normalised u and v, and the residual of one of the eigensolver's modes.

    `phases` were taken out of the state's components.
    """
    value, a, b = mode
    weights = operator.hamiltonian.sector.weights
    expand = operator.hamiltonian.sector.expand

    def inner(left: Array, right: Array) -> float:
        return float(np.vdot(left, weights * right).real)

    def applied(change: Complexes) -> Any:
        if operator.hamiltonian.sector.real:
            return operator(change.real.copy()) + 1j * operator.across(change.imag.copy())
        return operator(change)

    first = applied(a) - 1j * (value.imag * a + value.real * b)
    second = applied(b) + 1j * (value.real * a - value.imag * b)
    # L does not see its null vectors, so they can cancel a residual along J z.
    for z in unpaired_nulls if value else ():
        miss = complex(inner(1j * z, first), inner(1j * z, second))
        share = 1j * miss / value
        a, b = a + share.real * z, b + share.imag * z
        first, second = first - 1j * miss.real * z, second - 1j * miss.imag * z
    size = 2 * (inner(a, a) + inner(b, b))
    norm = 4 * inner(a, 1j * b)
    if value.imag or not norm:
        norm = size
    elif norm < 0:
        value = -value
        b = -b
        norm = -norm
    residual = math.sqrt(2 * (inner(first, first) + inner(second, second)) / size)
    u, v = (expand(part / math.sqrt(norm)) for part in (a + 1j * b, (a - 1j * b).conj()))
    phases = np.resize(phases, (len(u), *phases.shape[1:]))  # for each half of a pair
    return Amplitudes(value, u * phases, v / phases, residual)
