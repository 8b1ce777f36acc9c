"""The current, and the parts and spectra of the kinetic energy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpecore._analysis.arguments import components_of
from gpecore._analysis.grids import lines_of, refined, values_on
from gpecore._analysis.madelung import madelung
from gpecore._analysis.power import Power
from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.diagnostics import energy
from gpecore._physics.equation import Equation
from gpecore._space import spectral
from gpecore._space.accepting import HasState, as_state, whole_or_split
from gpecore._space.axis import modes_of, shaped
from gpecore._space.basis import Basis, derivative_on
from gpecore._space.cartesian import per_direction
from gpecore._space.collective import collective
from gpecore._space.states import State, adopted
from gpecore._space.transfer import unframed

PARTS = "incompressible", "compressible", "quantum"
# Along each direction, by dimension. A lone vortex's parts are then right to 1e-4 in 2D, and to
# 1e-3 in 3D.
LEAST_POINTS = {1: 1024, 2: 256, 3: 64}
HEADROOM = 2.0  # the grid's Nyquist wavenumber over the largest asked for, where that is cheap
ARRAYS = 12  # of the grid's size, at the peak


class KineticParts(dict[str, float]):
    """The result of `kinetic_parts`: a dict, whose entries are attributes too.

    As an array, such as an observable becomes, they are in the order below.

    Attributes
    ----------
    incompressible, compressible, quantum : float
    """

    def __getattr__(self, name: str) -> float:
        if name not in PARTS:
            raise AttributeError(name)
        return self[name]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Reals:
        return np.array([self[name] for name in PARTS], dtype)


@collective
def current(state: State | HasState, component: int | None = None) -> Reals:
    """``Im ψ* ∇ψ`` at the nodes: the current of atoms of unit mass.

    Parameters
    ----------
    state : State, GroundState or Evolution
    component : int, optional
        By default the sum over a mixture.

    Returns
    -------
    ndarray of shape (dim, *basis.shape)
        On a round basis the nodes lie along x, so x is the radial direction and y the azimuthal.
    """
    state = whole_or_split("state", state)
    first = modes_of(state.basis.axes[0])
    total = np.zeros((state.basis.dim, *state.basis.shape))
    for own in components_of(state, component):
        for index in range(len(own.basis.axes)):
            slope = derivative_on(own.basis, own.psi, index)
            total[index and index + first.dim - 1] += (own.psi.conj() * slope).imag
        if first.charge:
            total[1] += first.charge * spectral.density(own.psi) / own.basis.mesh[0]
    return total


def _kinetic_energy(state: State) -> float:
    return energy(Equation(state.basis.dim, gamma=0), state)


def _madelung_power(state: State, quantum: bool, top: float = 0.0) -> tuple[Power, float]:
    """That of w or of ∇√n, for one component, and the energy of the other of them."""
    slow = unframed(state)
    lines = refined(lines_of(slow), LEAST_POINTS[state.basis.dim], HEADROOM * top)
    axes = zip(per_direction(state.basis.axes, state.basis.axes), lines, strict=True)
    slopes = (modes_of(axis).frame_wavenumbers(line.points[:2]) for axis, line in axes)
    frames = [np.diff(own, prepend=0) for own in slopes]
    field, *energies = madelung(lines, values_on(lines, slow.psi, ARRAYS), frames, quantum)
    # Their sum is known exactly. Quadrature misses it only at walls, or for an unresolved state.
    scale = _kinetic_energy(state) / (sum(energies) or 1)
    for each in field:
        each *= scale**0.5
    own, other = (scale * each for each in (energies if quantum else energies[::-1]))
    return Power(lines, field, own, vector=not quantum), other


def _without_chirp(state: State) -> State:
    """A state with the same |ψ̂|, but for mirror images, that needs few points after any flight."""
    axes = list(state.basis.axes)
    psi = state.psi
    for at, modes in enumerate(map(modes_of, state.basis.axes), -len(axes)):
        if modes.framed:
            axis, psi = modes.in_momentum_space(psi, at)
            dual = modes_of(axis)
            psi = psi * shaped(dual.phases.conj(), at) if dual.framed else psi
            axes[at], psi = modes_of(dual.unframed()).in_momentum_space(psi, at)
    return adopted(Basis(*axes), psi, state.t)


def _gradient_power(state: State, top: float) -> Power:
    state = _without_chirp(state)
    lines = refined(lines_of(state), LEAST_POINTS[state.basis.dim], HEADROOM * top)
    psi = values_on(lines, state.psi, ARRAYS)
    return Power(lines, [psi.real, psi.imag], _kinetic_energy(state), of_gradient=True)


def _by_part(flow: Reals) -> dict[str, Reals]:
    """From the whole energy of w and its curl-free share. Rounding makes neither negative."""
    whole = np.maximum(flow[0], 0)
    compressible = np.clip(flow[1], 0, whole)
    return {"incompressible": whole - compressible, "compressible": compressible}


def kinetic_parts(state: State | HasState, component: int | None = None) -> KineticParts:
    """The kinetic energy of vortices, of sound, and of the density's gradients.

    With ψ = √n exp(iθ), the field √n ∇θ is split into a part with no divergence and one with no
    curl. Half their squared norms, and ``½ ∫ |∇√n|²``, add up to ``½ ∫ |∇ψ|²``.

    Parameters
    ----------
    state : State, GroundState or Evolution
    component : int, optional
        By default the sum over a mixture, with every atomic mass taken as 1.

    Returns
    -------
    KineticParts
        ``incompressible``, ``compressible`` and ``quantum``.
    """
    total = KineticParts(dict.fromkeys(PARTS, 0.0))
    for own in components_of(as_state("state", state), component):
        power, quantum = _madelung_power(own, False)
        total["quantum"] += quantum
        for name, value in _by_part(power.totals()).items():
            total[name] += float(value)
    return total


def spectra_of(state: State, k: Reals, parts: Sequence[str]) -> dict[str, Reals]:
    """Of one component. The two parts of the flow share their work."""
    for part in parts:
        if not isinstance(part, str) or part not in (*PARTS, "total"):
            raise ValueError(f"part must be one of {(*PARTS, 'total')}, not {part!r}")
    top = k.max(initial=0)
    spectra: dict[str, Reals] = {}
    if {"incompressible", "compressible"} & set(parts):
        spectra |= _by_part(_madelung_power(state, False, top)[0].at(k))
    if "quantum" in parts:
        spectra["quantum"] = np.maximum(_madelung_power(state, True, top)[0].at(k)[0], 0)
    if "total" in parts:
        spectra["total"] = np.maximum(_gradient_power(state, top).at(k)[0], 0)
    return spectra


def checked_wavenumbers(k: ArrayLike) -> Reals:
    wavenumbers = checks.real_array("k", k)
    if (wavenumbers < 0).any():
        raise ValueError("k holds sizes of wave vectors: give none that is negative")
    return wavenumbers


def kinetic_spectrum(
    state: State | HasState,
    k: ArrayLike,
    part: str = "incompressible",
    *,
    component: int | None = None,
) -> Any:
    """The energy per unit of ``|k|``, whose integral is that part of the kinetic energy.

    Parameters
    ----------
    state : State, GroundState or Evolution
    k : array_like
        Any wavenumbers. There are no bins. A ring has only whole waves, so there each becomes a
        Gaussian whose width is 0.6 of their spacing.
    part : {"incompressible", "compressible", "quantum", "total"}
        One of `kinetic_parts`, or the spectrum of ∇ψ itself, which is not their sum at each k.
    component : int, optional
        By default the sum over a mixture.

    Returns
    -------
    ndarray
        Of the shape of `k`.
    """
    wavenumbers = checked_wavenumbers(k)
    each = components_of(as_state("state", state), component)
    spectra = [spectra_of(own, wavenumbers.ravel(), [part])[part] for own in each]
    return np.sum(spectra, axis=0).reshape(wavenumbers.shape)[()]
