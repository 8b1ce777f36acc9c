"""The forces on a cloud's centre and width, by the theorems of Ehrenfest and of the virial."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.frames.thinning import ThinnedLines
from gpecore._physics.hamiltonian import hamiltonian_for
from gpecore._physics.model import Model
from gpecore._space import spectral
from gpecore._space.axis import modes_of, shaped
from gpecore._space.states import State, stack_of


class Moments:
    """Those of a state along some axes, about the `centers`, or else the axes' middles."""

    def __init__(
        self, model: Model, state: State, axes: Sequence[int], centers: Sequence[float] = ()
    ) -> None:
        basis = self._basis = state.basis
        self._model = model
        self._t = state.t
        self.axes = axes
        self.centers = np.array(centers or [modes_of(basis.axes[k]).middle for k in axes])
        self.dims = np.array([modes_of(basis.axes[k]).dim for k in axes])
        self.masses = np.array(model.atomic_masses)
        self.shares = state.masses / state.mass
        self._atoms = state.mass
        self._density = spectral.density(stack_of(state)) / state.mass
        self._offsets = [basis.mesh[k] - c for k, c in zip(axes, self.centers, strict=True)]
        self._lines = [ThinnedLines(state, k) for k in axes]
        # Twice the kinetic energy, and the moment of inertia.
        masses = [own.shares(own.psi, own.psi).real for own in self._lines]
        squares = [
            (own.shares(own.slope, own.slope).real + 2 * own.modes.centrifugal * mass).sum(axis=1)
            for own, mass in zip(self._lines, masses, strict=True)
        ]
        self.kinetic = squares @ (1 / self.masses) / state.mass
        spreads = [mass @ u.ravel() ** 2 for mass, u in zip(masses, self._offsets, strict=True)]
        self.inertia = spreads @ self.masses / state.mass

    def _each(self, arrays: Sequence[Reals]) -> Reals:
        return np.array([self._basis.integrate(array) for array in arrays])

    def _forces(self, potential: Reals, own: slice) -> tuple[Reals, Reals]:
        """⟨-∂V⟩ and ⟨-u ∂V⟩ along each axis, integrated by parts so that V may jump."""
        forces = []
        virials = []
        for lines, offsets in zip(self._lines, self._offsets, strict=True):
            weighted = lines.of(potential) * lines.psi[own]
            pushes = 2 * lines.shares(weighted, lines.slope[own]).real.sum(axis=0)
            mean = lines.shares(weighted, lines.psi[own]).real.sum()
            forces.append(0.0 if lines.modes.is_radial else pushes.sum())
            virials.append(offsets.ravel() @ pushes + lines.modes.dim * mean)
        return np.array(forces) / self._atoms, np.array(virials) / self._atoms

    @cached_property
    def _mean_field(self) -> Reals:
        """The model must be on the state's nodes."""
        return hamiltonian_for(self._model, self._t).mean_field(self._atoms * self._density)

    @cached_property
    def pressure(self) -> Reals:
        """The interactions' virial."""
        return self._forces(self._mean_field, slice(None))[1]

    def mismatch(self) -> float:
        """How far their force along the first axis is from one that only widens the cloud.

        It is the ratio of the rms forces: near 0 for a parabolic cloud, and ½ for a Gaussian.
        """
        nodes = self._basis.nodes[self.axes[0]]
        if len(nodes) < 2 or not (stiffness := self.pressure[0] / self.inertia[0]):
            return 0.0
        even = stiffness * shaped(self.masses, -self._density.ndim) * self._offsets[0]
        rest = even + np.gradient(self._mean_field, nodes, axis=1 + self.axes[0])
        squares = self._each([self._density * rest**2, self._density * even**2]).sum(axis=1)
        return float(np.sqrt(squares[0] / squares[1]))

    def quadratic(self, potential: Reals, component: int | None) -> Reals:
        """The coefficients of the quadratic that has the same mean, force and virial.

        A potential of one component is judged on that component's atoms.
        """
        own = slice(None) if component is None else slice(component, component + 1)
        density = self._density[own].sum(axis=0)
        if (share := self._basis.integrate(density)) < 1e-6:
            return np.zeros(1 + 2 * len(self.axes))
        mean = self._basis.integrate(potential * density) / share
        force, virial = (each / share for each in self._forces(potential - mean, own))
        first, second = (
            self._each([u**p * density for u in self._offsets]) / share for p in (1, 2)
        )
        first *= self.dims == 1  # about a radius's origin the two sides cancel
        curvature = (force * first - virial) / (2 * (second - first**2))
        slope = -force - 2 * curvature * first
        # What is all rounding is zero, so that a symmetric cloud keeps its symmetry.
        slope[np.abs(slope) < 1e-11 * np.abs(curvature) * np.sqrt(second)] = 0
        return np.concatenate([[mean - slope @ first - curvature @ second], slope, curvature])
