"""The condensate in many samples of a field: O. Penrose and L. Onsager, Phys. Rev. 104 (1956)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpecore._analysis.arguments import kept_states
from gpecore._base.limits import require_memory
from gpecore._results.results import Evolution
from gpecore._space.accepting import HasState, as_state
from gpecore._space.states import State, adopted


@dataclass(frozen=True, eq=False, repr=False)
class Condensate(HasState):
    """The result of `condensate`.

    Attributes
    ----------
    fraction : float
        The share of the atoms in the fullest mode.
    state : State
        That mode, with the mass that it holds on average, and in phase with the first sample.
    """

    fraction: float
    state: State

    def __repr__(self) -> str:
        return f"Condensate(fraction={self.fraction:.6g})"


def condensate(states: Evolution | Sequence[State | HasState]) -> Condensate:
    """The largest eigenvalue of the one-body density matrix ``⟨ψ(x) ψ*(x')⟩``, and its mode.

    Parameters
    ----------
    states : sequence of State or of results, or an Evolution with kept states
        With few samples the fraction comes out too high: it is never below 1 over their number. If
        their bases differ, all are resampled on the one with the most nodes. A mixture's
        components form one spinor: for one species, pass each state's ``component(i)``.

    Returns
    -------
    Condensate
        With ``fraction`` and ``state``.
    """
    from scipy.linalg import blas, eigh

    each = [as_state("each of states", own) for own in kept_states("states", states)]
    if len({(own.basis.dim, len(own.masses)) for own in each}) > 1:
        raise ValueError("states must all have the same dimension and number of components")
    largest = max(each, key=lambda own: own.psi.size)
    basis = largest.basis
    size = largest.psi.size
    needed = 16 * (len(each) * size + 2 * min(len(each), size) ** 2)
    require_memory("states", needed, "Give fewer, or resample them on a smaller basis.")
    roots = np.sqrt(basis.weights)
    samples = np.empty((len(each), size), complex)
    for row, own in zip(samples, each, strict=True):
        row[...] = (roots * (own if own.basis == basis else own.resampled(basis)).psi).ravel()
    # The overlaps of the samples have the same eigenvalues, and are usually the smaller matrix.
    by_samples = len(each) < size
    matrix = blas.zherk(1 / len(each), samples.T, trans=2 * by_samples)
    if not 0 < (mass := float(matrix.trace().real)) < math.inf:
        raise ValueError(f"states have the mean mass {mass}: give some that are not zero")
    (most,), vector = eigh(matrix, lower=False, subset_by_index=[len(matrix) - 1] * 2)
    mode = vector[:, 0] @ samples if by_samples else vector[:, 0]
    mode *= (
        math.sqrt(most) / np.linalg.norm(mode) * np.exp(1j * np.angle(np.vdot(mode, samples[0])))
    )
    state = adopted(basis, mode.reshape(largest.psi.shape) / roots, each[-1].t)
    return Condensate(min(float(most) / mass, 1.0), state)
