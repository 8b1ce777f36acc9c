"""Potentials, and interactions that are a power of the density."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.parts.amplitude import Amplitude, strength_at
from gpecore._physics.parts.base import (
    Frame,
    HamiltonianBuilder,
    MeanField,
    Part,
    PointwiseFlowBuilder,
)
from gpecore._physics.sector import Sector
from gpecore._space.band_limiting import Track, band_limited
from gpecore._space.basis import Basis
from gpecore._space.functions import called_on, tried_on
from gpecore._space.roughness import roughness


@dataclass(frozen=True)
class Field(Part):
    """``strength(t) * profile(t) * |ψ|^power`` in the Hamiltonian, on the nodes of one basis.

    Its energy density is that times ``|ψ|² * 2 / (power + 2)``.
    """

    profile: Reals | Callable[[float], Reals] | None
    strength: float | Amplitude = 1.0
    power: float = 0.0
    component: int | None = None
    axis: int | None = None  # set if it depends on this coordinate alone
    # The profile at any coordinates, and then the time if it moves. An array has none.
    function: Callable[..., Any] | None = None
    # The size of the profile's jumps or kinks, if the nodes have its band-limited values.
    roughness: float = 0.0
    # For a profile that moves: it raises if that has lost the basis's symmetry at a time.
    guard: Callable[..., None] | None = None
    # For one of another part's `profiles`: the mean fields that stand in for the power.
    law: Callable[[Reals], Reals] | None = None
    source = "Potential"
    rank = 4
    pointwise = True

    @property
    def static(self) -> bool:
        return not (callable(self.profile) or callable(self.strength))

    def at(self, t: float) -> Reals | float:
        """The strength times the profile, on the nodes."""
        strength = strength_at(self.strength, t)
        profile = self.profile(t) if callable(self.profile) else self.profile
        if profile is None:
            return strength
        return profile if strength == 1 else strength * profile

    def anywhere(self, mesh: Sequence[Reals], t: float) -> Reals | None:
        """As `at`, off the nodes. NaN where the profile is not defined, and None if unknown."""
        strength = strength_at(self.strength, t)
        if self.profile is None and self.function is None:
            return np.full([x.size for x in mesh], strength)
        time = (t,) if callable(self.profile) else ()
        values = None if self.function is None else tried_on(self.function, mesh, *time)
        if values is None or len(values) != 1:
            return None
        with np.errstate(all="ignore"):
            return np.asarray(strength * np.where(values.imag == 0, values.real, np.nan)[0])

    def check_symmetry(self, t: float, closely: bool = False) -> None:
        if self.guard:
            self.guard(t, closely=closely)

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        self.check_symmetry(hamiltonian.t)
        values = self.at(hamiltonian.t)
        if isinstance(values, np.ndarray):
            values = hamiltonian.sector.restrict(values)
        if self.power:
            hamiltonian.mean_fields.append(_PowerLaw(values, self.power))
        else:
            hamiltonian.add_potential(values, self.component)

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        flow.add_field(self)

    def is_local_and_uniform(self) -> bool:
        return self.profile is None and self.power > 0

    def tells_components_apart(self) -> bool:
        return self.component is not None or self.power > 0

    def profiles(self) -> list[Field]:
        return [self]

    def _lines(self, basis: Basis, samples: Reals) -> tuple[list[Track], Reals]:
        """The axes along which the samples change, one node of each other, and the samples."""
        varies = [
            bool(step) and n > 1 for step, n in zip(samples.strides, samples.shape, strict=True)
        ]
        lines = [
            axis if own else axis.nodes[:1] for axis, own in zip(basis.axes, varies, strict=True)
        ]
        return lines, samples[tuple(slice(None if own else 1) for own in varies)]

    def at_time(self, *time: float) -> Callable[..., Any]:
        """The profile as a function of space, given the time if it moves."""
        function = self.function
        assert function is not None
        return lambda *mesh: function(*mesh, *time)

    def on_nodes(self, basis: Basis, *time: float) -> Reals:
        name = "a term's profile, where the cloud is" + "".join(f" at t = {t:g}," for t in time)
        f = self.at_time(*time)
        samples = checks.on_nodes(
            name, checks.real_array(name, called_on(f, basis.mesh)), basis.shape
        )
        if not self.roughness:
            return samples
        values = band_limited(f, *self._lines(basis, samples), self.roughness)
        return np.broadcast_to(values, basis.shape)

    def with_function(
        self, function: Callable[..., Any], basis: Basis, moves: bool = False
    ) -> Field:
        """With another profile, which takes the time too if it `moves` or if this one does."""
        other = replace(self, function=function, axis=None)
        profile = partial(other.on_nodes, basis)
        return replace(other, profile=profile if moves or callable(self.profile) else profile())

    def band_limited(self, basis: Basis, times: Sequence[float]) -> Field:
        """With its band-limited values, if it has a jump or a kink at any of these times."""
        profile = self.profile
        if self.function is None or profile is None:
            return self
        size = 0.0
        for time in [(t,) for t in times] if callable(profile) else [()]:
            samples = profile(*time) if callable(profile) else profile
            size = max(size, roughness(self.at_time(*time), *self._lines(basis, samples)))
        # What cannot be asked again is random, or tied to the nodes.
        again = replace(self, strength=1.0).anywhere(basis.mesh, times[-1]) if size else None
        if again is None or not np.allclose(again, samples, 1e-12, 0):
            return self
        return replace(
            replace(self, roughness=size).with_function(self.function, basis), axis=self.axis
        )

    def with_fields(self, change: Callable[[Field], Field]) -> Part:
        return change(self)

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        return True

    def in_frame(self, frame: Frame) -> Field:
        """The density falls with the frame's volume, and the profile is sampled where it is."""
        function = self.function
        moved = self
        if self.power:
            moved = replace(self, strength=frame.diluted(self.strength, self.power / 2))
        if function is None or self.axis not in (None, *frame.moving):
            return moved

        def inner(*point: Any) -> Any:
            *mesh, t = point
            return called_on(function, frame.in_laboratory(mesh, t), *[t] * callable(self.profile))

        return moved.with_function(inner, frame.basis, moves=True)


@dataclass
class _PowerLaw(MeanField):
    """The field ``strength * density ** (power / 2)``."""

    strength: Reals | float
    power: float

    def __call__(self, density: Reals) -> Reals:
        if self.power == 3:  # a root takes a tenth of the time of a power
            return self.strength * (density * np.sqrt(density))
        return self.strength * density ** (self.power / 2)

    def linearised(self, density: Reals) -> Callable[[Reals], Reals]:
        # The floor keeps the slope finite where a power below 2 meets a zero of the density.
        slope = self.stiffness(density) / np.maximum(density, 1e-200 * density.max())
        return partial(np.multiply, slope)

    def stiffness(self, density: Reals) -> Reals:
        return (self.power / 2) * self(density)

    def energy_per_atom(self, density: Reals) -> Reals:
        return (2 / (self.power + 2)) * self(density)

    def energy_excess(self, density: Reals, sector: Sector) -> float:
        local = self(density) * density
        return (2 - self.power) / (2 + self.power) * float(sector.integrate(local).sum())
