"""Finding vortices, and making them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Complexes, Reals
from gpecore._space import spectral
from gpecore._space.accepting import HasState, as_state
from gpecore._space.axis import Axis, modes_of
from gpecore._space.states import State, stack_of
from gpecore._space.transfer import unframed

_EMPTY = 1e-7  # of the peak density: zeros joined by less than this are one vortex
_STENCIL = np.arange(-2, 4)  # nodes around a cell, for the polynomial that locates its zero


@dataclass(frozen=True, eq=False, repr=False)
class Vortices:
    """The result of `find_vortices`. Its length is their number.

    Attributes
    ----------
    positions : ndarray of shape (count, 2)
    charges : ndarray of int
        The turns of the phase, anticlockwise, around each.
    """

    positions: Reals
    charges: Array

    def __len__(self) -> int:
        return len(self.charges)

    def __repr__(self) -> str:
        return f"Vortices({len(self)} found, total charge {self.charges.sum()})"


def _even_grid(axis: Axis) -> Reals:
    """Even points that are finer than the nodes, and shifted so that no symmetric vortex sits on
    one.
    """
    low, high = modes_of(axis).ends
    count = max(192, axis.n * (3 if axis.n <= 256 else 2))
    margin = count // 8 if modes_of(axis).periodic else 0  # to see around the seam
    result: Reals = low + (high - low) * (np.arange(-margin, count + margin) + 0.381966) / count
    return result


def _corners(values: Array) -> list[Array]:
    """The values at the four corners of each cell."""
    return [values[:-1, :-1], values[1:, :-1], values[:-1, 1:], values[1:, 1:]]


def _newton_zero(psi: Complexes, cell: Reals) -> Reals:
    """The zero near a point, both in grid units, by Newton's method on a local polynomial."""
    origin = np.clip(np.floor(cell).astype(int), 2, np.array(psi.shape) - 4)
    fit = np.linalg.inv(np.vander(_STENCIL, increasing=True))
    coefficients = fit @ psi[np.ix_(origin[0] + _STENCIL, origin[1] + _STENCIL)] @ fit.T
    point = cell - origin
    powers = np.arange(len(_STENCIL))
    for _ in range(40):
        x, y = point[:, None] ** powers
        dx, dy = powers * np.roll(x, 1), powers * np.roll(y, 1)
        value = x @ coefficients @ y
        along_x = dx @ coefficients @ y
        along_y = x @ coefficients @ dy
        determinant = (along_x.conjugate() * along_y).imag
        if not determinant:
            break
        step = np.array([(value.conjugate() * along_y).imag, (along_x.conjugate() * value).imag])
        point = point - step / determinant
        if np.abs(point + origin - cell).max() > 2:
            return cell
        if np.abs(step).max() < 1e-10 * abs(determinant):
            break
    result: Reals = point + origin
    return result


def find_vortices(state: State | HasState, *, threshold: float = 1e-3) -> Vortices:
    """The zeros of a 2D state around which its phase turns.

    Parameters
    ----------
    state : State
        Of one component: for a mixture pass ``state.component(i)``.
    threshold : float
        A vortex counts only if a closed curve surrounds it on which the density stays above this
        share of its peak. Zeros in one empty hole count as one vortex, of their total charge.

    Returns
    -------
    Vortices
        With ``positions``, finer than the grid, and ``charges``.
    """
    from scipy import ndimage

    state = as_state("state", state)
    if state.basis.dim != 2 or len(stack_of(state)) > 1:
        raise ValueError(
            "state must be 2D and of one component: for a mixture, pass its .component(i)"
        )
    if checks.positive("threshold", threshold) >= 1:
        raise ValueError(f"threshold is a share of the peak density: give less than {threshold}")
    state = unframed(
        state
    ).in_cartesian()  # a frame's phase has no vortices, and would alias on the grid
    grids = [_even_grid(axis) for axis in state.basis.axes]
    psi = state.on_grid(*grids).reshape(len(grids[0]), -1)
    psi = psi / (np.abs(psi).max() or 1)
    along_x, along_y = (
        np.angle(psi[1:] * psi[:-1].conj()),
        np.angle(psi[:, 1:] * psi[:, :-1].conj()),
    )
    # The changes of phase along a cell's edges add up to 2π times the charge inside it.
    edges = [along_x[:, :-1], along_y[1:], -along_x[:, 1:], -along_y[:-1]]
    windings = np.rint(sum(edges) / (2 * np.pi)).astype(int)
    least = np.min(_corners(spectral.density(psi)), axis=0)
    # A jump of nearly π is a zero on the edge: it keeps a dark soliton's line in one piece.
    empty = (windings != 0) | (least < _EMPTY) | (np.max(np.abs(edges), axis=0) > 0.9 * np.pi)
    touching = np.ones((3, 3))
    # A thin region that reaches the rim of the grid is outside the cloud. Each other hole counts.
    thin, _ = ndimage.label(empty | (least < threshold), touching)
    rim = np.concatenate([thin[0], thin[-1], thin[:, 0], thin[:, -1]])
    holes, _ = ndimage.label(empty & ~np.isin(thin, rim), touching)
    positions = []
    charges = []
    for label, box in enumerate(ndimage.find_objects(holes), 1):
        inside = holes[box] == label
        charge = int(windings[box][inside].sum())
        if not charge:
            continue
        single = np.abs(windings[box][inside]).sum() == 1
        centre = np.argwhere(inside & (windings[box] != 0) if single else inside).mean(axis=0)
        cell = _newton_zero(psi, centre + [part.start + 0.5 for part in box])
        position = [x[0] + k * (x[1] - x[0]) for x, k in zip(grids, cell, strict=True)]
        pairs = zip(map(modes_of, state.basis.axes), position, strict=True)
        # The slack gives a vortex on the seam to one side of it alone.
        if all(0 <= (x - m.ends[0]) / m.length + 1e-5 < 1 for m, x in pairs if m.periodic):
            positions.append(position)
            charges.append(charge)
    return Vortices(np.array(positions, float).reshape(-1, 2), np.array(charges, int))


def imprint_vortex(
    state: State | HasState,
    position: Sequence[float] = (0.0, 0.0),
    charge: int = 1,
    *,
    core: float | None = None,
) -> State:
    """The state with a vortex added, at the same masses. In 3D it is a straight line along z.

    Parameters
    ----------
    state : State
        Every component gets the vortex. On a Fourier axis it should vanish at the ends, where
        the phase of a single vortex cannot be periodic.
    position : (float, float)
    charge : int
    core : float, optional
        The radius of the dip in density, best the healing length ``1 / sqrt(2 μ)``. By default
        two spacings of the nodes.
    """
    state = as_state("state", state).in_cartesian()
    basis = state.basis
    if basis.dim < 2:
        raise ValueError("state must have 2 or 3 dimensions to hold a vortex")
    if not checks.is_sequence(position):
        raise TypeError(f"position must be a pair (x, y), not {position!r}")
    x, y = checks.one_or_each("position", position, 2, "coordinate", checks.real)
    charge = checks.integer("charge", charge, -1000, 1000)
    if core is None:
        core = 2 * max(float(axis.weights.min()) for axis in basis.axes[:2])
    z = (basis.mesh[0] - x) + 1j * math.copysign(1, charge) * (basis.mesh[1] - y)
    factor = (z / np.hypot(np.abs(z), checks.positive("core", core))) ** abs(charge)
    return State(basis, state.psi * factor, state.t).normalized(state.masses.tolist())
