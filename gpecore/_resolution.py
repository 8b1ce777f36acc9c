"""Telling whether a basis holds a state, and what to use if it does not."""

import math

import numpy as np

from gpecore._axis import Axis, cut
from gpecore._boxes import Box, Fourier
from gpecore._errors import ResolutionWarning, warn_caller
from gpecore._hermite import MOST_NODES, Hermite
from gpecore._model import Model
from gpecore._space import Basis, State

LARGEST_TAIL = 1e-3


def _edge_share(model: Model, state: State, index: int) -> float:
    """The share of the norm at the seam of a periodic axis that a trap should keep it from."""
    axis = state.basis.axes[index]
    if not isinstance(axis, Fourier) or not (model.eq.gamma[index] or model.turns(index)):
        return 0.0
    width, at = max(1, axis.n // 32), index - state.basis.dim
    edges = (cut(state.psi, part, at) for part in (slice(width), slice(-width, None)))
    return math.hypot(*(float(np.linalg.norm(edge)) for edge in edges)) / (
        float(np.linalg.norm(state.psi)) or 1.0
    )


def _remedy(state: State, index: int, at_edge: bool) -> tuple[str, Axis]:
    axis = state.basis.axes[index]
    if isinstance(axis, Box):
        if not at_edge:
            return "became too fine for", type(axis)(2 * axis.n, axis.bounds)
        bounds = (axis._middle - axis._length, axis._middle + axis._length)
        return "outgrew", type(axis)(2 * axis.n, bounds)
    assert isinstance(axis, Hermite)
    n = min(max(2 * axis.n, 16), MOST_NODES)
    # Doubling n stretches the range of x and of k by √2. Give most of that to the one that lacks.
    wide = state._spectrum.widthward(index) >= 0
    scale = float(f"{axis.scale * 2 ** (0.25 if wide else -0.25):.3g}")
    return "outgrew" if wide else "became too fine for", Hermite(n, scale, axis.center)


def _step_advice(basis: Basis, dt: float) -> str:
    """Splitting pumps up modes whose phase turns by about π in a step, on any basis."""
    limit = math.pi / (sum(float(axis._kinetic.diagonal.max()) for axis in basis.axes) or 1e-300)
    if dt <= limit:
        return ""
    return f" A step above {limit:.1e} can also fill the top modes: try a shorter dt, or a tol."


def resolution_warning(model: Model, state: State, dt: float) -> ResolutionWarning | None:
    edges = [_edge_share(model, state, index) for index in range(state.basis.dim)]
    if max(state.tail, *edges) <= LARGEST_TAIL:
        return None
    shares = np.maximum(state._spectrum.axis_tails, edges)
    worst = int(shares.argmax())
    axes, reasons = list(state.basis.axes), {}
    for index in np.flatnonzero(shares >= min(shares[worst], LARGEST_TAIL / 2)).tolist():
        reasons[index], axes[index] = _remedy(state, index, edges[index] >= shares[index])
    measure = f"tail = {state.tail:.1e}"
    if edges[worst] >= shares[worst]:
        measure = (
            f"the share of the norm at its ends (a ring needs gamma = 0) is {edges[worst]:.1e}"
        )
    others = [f", and {axes[index]} for axis {index}" for index in reasons if index != worst]
    try:
        proposal = Basis(*axes)
    except ValueError:  # it would not fit in memory
        proposal = None
    return ResolutionWarning(
        f"at t = {state.t:g} the cloud {reasons[worst]} axis {worst} ({'xyz'[worst]}), "
        f"{state.basis.axes[worst]}: {measure}, above {LARGEST_TAIL:g}, so results may be wrong. "
        f"Try {axes[worst]}{''.join(others)}.{_step_advice(state.basis, dt)}",
        worst,
        proposal,
    )


def warn_if_unresolved(model: Model, state: State, dt: float = 0.0) -> bool:
    """`dt` is the fixed step that led to the state, if one did."""
    warning = resolution_warning(model, state, dt)
    if warning is not None:
        warn_caller(warning)
    return warning is not None
