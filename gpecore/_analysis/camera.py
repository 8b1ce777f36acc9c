"""What a camera sees."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from gpecore._analysis.arguments import components_of
from gpecore._analysis.grids import Line, along_lines, lines_of, values_on
from gpecore._base import checks
from gpecore._base.limits import require_memory
from gpecore._base.types import Array, Reals
from gpecore._space import spectral
from gpecore._space.accepting import HasState, as_state
from gpecore._space.axis import shaped
from gpecore._space.states import State
from gpecore._space.transfer import unframed

BLUR_REACH = 6.0  # rms widths that are added at an open end, beyond which 1e-9 is left
SLAB = 2**22  # values on the grid at a time


@dataclass(frozen=True, eq=False, repr=False)
class ColumnDensity:
    """The result of `column_density`. As an array, such as an observable becomes, it is `values`.

    Attributes
    ----------
    coordinates : tuple of ndarray
        Even points along each direction across the line of sight, in the order x, y, z.
    values : ndarray
        Atoms per area, with an index for each of those.
    """

    coordinates: tuple[Reals, ...]
    values: Reals

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Reals:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"ColumnDensity(shape={self.values.shape})"


def _slabs(count: int, area: int) -> Iterator[slice]:
    require_memory("the image", 64 * area, "Resample the state on a smaller basis.")
    thickness = max(1, SLAB // area)
    return (slice(start, start + thickness) for start in range(0, count, thickness))


def _along_an_axis(psi: Array, lines: Sequence[Line], sight: int) -> Reals:
    """The axis's own nodes integrate the density exactly."""
    weights = lines[sight].modes.weights
    shown = [line for k, line in enumerate(lines) if k != sight]
    psi = np.moveaxis(psi, sight - len(lines), 0)
    total = np.zeros([line.n for line in shown])
    for own in _slabs(len(weights), total.size):
        total += np.tensordot(weights[own], spectral.density(values_on(shown, psi[own], 1)), 1)
    return total


def _across_a_radius(psi: Array, lines: Sequence[Line], sight: int) -> Reals:
    """A cylinder is taken a few points of z at a time."""
    radial = lines[: lines[0].modes.dim]
    is_cylinder = len(radial) < len(lines)
    psi = along_lines(lines[-1:], psi, -1) if is_cylinder else psi[:, None]
    slabs = _slabs(psi.shape[-1], math.prod(line.n for line in radial))
    each = [spectral.density(along_lines(radial, psi[:, own], -2)).sum(sight) for own in slabs]
    columns: Reals = lines[sight].spacing * np.concatenate(each, axis=-1)
    return columns if is_cylinder else columns[..., 0]


def _summed(psi: Array, lines: Sequence[Line], sight: int) -> Reals:
    if sight >= len(lines):
        return spectral.density(values_on(lines, psi, 3))
    return (_across_a_radius if lines[sight].modes.is_radial else _along_an_axis)(psi, lines, sight)


def _blurred(line: Line, values: Reals, at: int, blur: float) -> tuple[Reals, Reals]:
    """The points and the values, which spread beyond an open end, and round a ring."""
    more = 0 if line.is_ring else math.ceil(BLUR_REACH * blur / line.spacing)
    n = line.n + 2 * more
    require_memory(f"blur = {blur:g}", 32.0 * values.size * n / line.n, "Give a smaller one.")
    waves = scipy.fft.rfft(values, n, at)
    angles = 2 * np.pi * np.fft.rfftfreq(n)
    waves *= shaped(np.exp(-((angles * blur / line.spacing) ** 2) / 2 - 1j * more * angles), at)
    points = line.points[0] + line.spacing * (np.arange(n) - more)
    return points, np.maximum(scipy.fft.irfft(waves, n, at), 0)


def column_density(
    state: State | HasState, along: str = "z", *, blur: float = 0.0, component: int | None = None
) -> ColumnDensity:
    """The density, integrated along a line of sight, on an even grid that resolves it.

    Parameters
    ----------
    state : State, GroundState or Evolution
    along : {"x", "y", "z"}
        Along a direction that the state lacks, it is the density itself.
    blur : float
        The rms width of the camera's Gaussian point-spread function.
    component : int, optional
        By default the sum over a mixture.

    Returns
    -------
    ColumnDensity
        With ``coordinates`` and ``values``. The grid depends on the basis and the blur.
    """
    state = unframed(as_state("state", state))
    if not isinstance(along, str) or along not in ("x", "y", "z"):
        raise ValueError(f"along must be 'x', 'y' or 'z', not {along!r}")
    blur = checks.non_negative("blur", blur)
    sight = "xyz".index(along)
    if (state.basis.dim, sight) == (1, 0):
        raise ValueError("along must be across a 1D state: give 'y' or 'z'")
    # The density has waves half as long as those of ψ.
    lines = lines_of(state, cropped=False)
    lines = [line if k == sight else line._replace(n=2 * line.n) for k, line in enumerate(lines)]
    values = np.sum(
        [_summed(own.psi, lines, sight) for own in components_of(state, component)], axis=0
    )
    shown = [line for k, line in enumerate(lines) if k != sight]
    coordinates = [line.points for line in shown]
    for at in range(-len(shown), 0) if blur else ():
        coordinates[at], values = _blurred(shown[at], values, at, blur)
    return ColumnDensity(tuple(coordinates), values)
