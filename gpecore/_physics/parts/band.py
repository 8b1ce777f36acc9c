"""A function of the momentum that is added to the kinetic energy."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.fft

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._physics.parts.base import HamiltonianBuilder, LinearFlowBuilder, Part
from gpecore._physics.parts.frame_rotation import FrameRotation
from gpecore._physics.sector import Sector
from gpecore._space.axis import modes_of, shaped
from gpecore._space.basis import Basis, refuse_split
from gpecore._space.functions import called_on, irregular
from gpecore._space.roundness import at_points

NAME = "the Dispersion's f"
ROUNDING = 16 * np.finfo(float).eps  # of the terms of a sum, within which a function is that sum
# Along each ray, at which a band's shape is looked at with no basis. They span any units.
FAR_WAVENUMBERS = np.geomspace(1e-6, 1e6, 1381)
# A kernel is measured at some distance through a Gaussian window. That distance is this many of
# the window's widths, so that the kernel's core is hidden to rounding.
WINDOW_WIDTHS = 8.5
WINDOW_POINTS = 8  # in k, for each turn of the phase


@dataclass(frozen=True, eq=False)
class Band(Part):
    """The energy `f` of plane waves. Its basis has only Fourier axes."""

    source: str
    f: Callable[..., Any]
    component: int | None
    dim: int
    basis: Basis | None

    def __post_init__(self) -> None:
        if self.basis and self.by_axis is None:
            refuse_split(self.basis, f"a {self.source} that is no sum over the axes")

    def _checked(self, mesh: Sequence[Reals]) -> Reals:
        with np.errstate(all="ignore"):
            values = checks.number_array(NAME, called_on(self.f, mesh), finite=False)
        shape = tuple(k.size for k in mesh)
        if values.ndim not in (0, len(shape)) or not all(
            n in (1, m) for n, m in zip(values.shape, shape, strict=False)
        ):
            raise ValueError(
                f"{NAME} has shape {values.shape} for waves of shape {shape}: return one value "
                f"for each"
            )
        values = np.broadcast_to(values, shape)
        if (fails := ~np.isfinite(values) | (values.imag != 0)).any():
            wave = tuple(np.argwhere(fails)[0])
            place = ", ".join(f"{k.flat[i]:.4g}" for k, i in zip(mesh, wave, strict=True))
            raise ValueError(
                f"{NAME} is {values[wave]:.4g} at k = ({place}): it must be real and finite. Give "
                "its limit there with np.where"
            )
        return np.array(values.real)

    @cached_property
    def energies(self) -> Reals:
        """Of all the basis's waves. A Nyquist wave has no direction, and the mean of both."""
        assert self.basis
        lines = [modes_of(axis).wavenumbers for axis in self.basis.axes]  # type: ignore[attr-defined]
        values = self._checked(np.ix_(*(np.append(k, -k[len(k) // 2]) for k in lines)))
        for index, n in enumerate(map(len, lines)):
            along = np.moveaxis(values, index, 0)
            if n % 2 == 0:
                along[n // 2] = (along[n // 2] + along[n]) / 2
            values = np.moveaxis(along[:n], 0, index)
        return np.ascontiguousarray(values)

    def _line(self, index: int) -> Reals:
        """The energies of the waves that run along one axis."""
        return np.asarray(
            self.energies[tuple(slice(None) if k == index else 0 for k in range(self.dim))]
        )

    def _mirrored(self, axes: Sequence[int]) -> Reals:
        assert self.basis
        values = self.energies
        for index in axes:
            values = values.take(modes_of(self.basis.axes[index]).mirror, index)
        return values

    @cached_property
    def by_axis(self) -> list[Reals] | None:
        """One function for each axis, if it is their sum. What is even to rounding is made even."""
        assert self.basis
        origin = self.energies.flat[0]
        lines = [self._line(k) - origin * bool(k) for k in range(self.dim)]
        rest = self.energies
        sizes = np.abs(rest) + np.median(np.abs(rest)) + self.dim * abs(origin)
        for index, (line, axis) in enumerate(zip(lines, self.basis.axes, strict=True)):
            own = np.abs(line) + modes_of(axis).kinetic.diagonal
            rest = rest - shaped(line, index - self.dim)
            sizes = sizes + shaped(own, index - self.dim)
            if (np.abs(line - (image := line[modes_of(axis).mirror])) <= ROUNDING * own).all():
                lines[index] = (line + image) / 2
        return lines if (np.abs(rest) <= ROUNDING * sizes).all() else None

    def _own(self, psi: Array) -> Array:
        return psi if self.component is None else psi[self.component : self.component + 1]

    def multiply_in_place(self, table: Array, psi: Array, workers: int = 1) -> None:
        """Multiply its components' waves by a table, and clear the other components."""
        own = self._own(psi)
        axes = range(1, psi.ndim)
        waves = scipy.fft.fftn(own, axes=axes, overwrite_x=True, workers=workers)
        waves *= table
        values = scipy.fft.ifftn(waves, axes=axes, overwrite_x=True, workers=workers)
        if not np.may_share_memory(values, own):
            own[...] = values if own.dtype.kind == "c" else values.real
        if self.component is not None:
            psi[: self.component] = psi[self.component + 1 :] = 0

    def _along(self, index: int, psi: Array) -> Array:
        assert self.by_axis
        at = index - self.dim
        waves = shaped(self.by_axis[index], at) * scipy.fft.fft(psi, axis=at)
        return np.asarray(scipy.fft.ifft(waves, axis=at, overwrite_x=True))

    def _applied(self, sector: Sector, psi: Array) -> Array:
        whole = np.array(sector.expand(psi), complex)
        if sector.slab.split:
            each = (sector.slab.along(k, partial(self._along, k), whole) for k in range(self.dim))
            total, whole = sum(each), 0 * whole
            self._own(whole)[...] = self._own(np.asarray(total))
        else:
            self.multiply_in_place(self.energies, whole)
        return sector.values_of(whole)

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        hamiltonian.operators.append(("Kinetic", partial(self._applied, hamiltonian.sector)))

    def add_to_linear_flow(self, flow: LinearFlowBuilder) -> None:
        flow.add_band(self)

    def is_even(self, axes: Sequence[int]) -> bool:
        """The flow of one that is no sum takes whole axes."""
        assert self.basis
        return self.by_axis is not None and all(
            np.array_equal(self.by_axis[k], self.by_axis[k][modes_of(self.basis.axes[k]).mirror])
            for k in axes
        )

    def is_real(self) -> bool:
        if self.basis is None or self.by_axis:
            return self.basis is None or self.is_even(range(self.dim))
        return np.allclose(self.energies, self._mirrored(range(self.dim)), ROUNDING, 0)

    def is_split(self, others: Sequence[Part], atomic_masses: Sequence[float]) -> bool:
        exchanges = any(part.exchanges() is not None for part in others)
        turns = any(isinstance(part, FrameRotation) for part in others)
        return turns or (exchanges and self.component is not None)

    def speeds(self, index: int) -> Reals:
        """The most that it adds to the speed of the waves along an axis, by their order."""
        assert self.basis
        modes = modes_of(self.basis.axes[index])
        line = self._line(index)
        steps = np.abs(line - np.roll(line, 1)) * modes.length / (2 * math.pi)
        steps = np.maximum(steps, np.roll(steps, -1))
        return np.asarray(np.maximum(steps, steps[modes.mirror])[: modes.n // 2 + 1])

    def _kernel_at(self, index: int, periods: int) -> Reals:
        """How much each wave along an axis adds to the kernel in space, some periods away.

        It is the modulus of a Gabor transform of f, by the waves' order. Only a cusp adds much.
        """
        assert self.basis
        modes = modes_of(self.basis.axes[index])
        stride = WINDOW_POINTS * periods
        top = modes.n // 2 * stride
        step = 2 * math.pi / (modes.length * stride)
        reach = math.ceil(WINDOW_WIDTHS**2 * WINDOW_POINTS / (2 * math.pi))
        phases = np.arange(-reach, reach + 1) * (2 * math.pi / WINDOW_POINTS)
        window = np.exp(-0.5 * (phases / WINDOW_WIDTHS) ** 2)
        window /= window.sum()
        line = step * np.arange(-top - reach, top + reach + 1)
        values = self.at([line * (k == index) for k in range(self.dim)])
        values = np.where(np.isfinite(values), values, 0.0)
        seen = np.lib.stride_tricks.sliding_window_view(values, len(window))[::stride]
        parts = (np.einsum("kp,p", seen, window * wave(phases)) for wave in (np.cos, np.sin))
        sizes = np.hypot(*parts)
        # What is left of a smooth f is the rounding of its values, and of any k² in them.
        scale = np.abs(values) + line**2
        nearby = scale[: -2 * reach : stride] + scale[2 * reach :: stride]
        sizes[sizes < ROUNDING * nearby] = 0
        return np.asarray(np.maximum(sizes, sizes[::-1])[len(sizes) // 2 :])

    @cached_property
    def far_kernels(self) -> list[tuple[Reals, Reals]]:
        """For each axis, what its waves add to the kernel one period away, and two."""
        return [(self._kernel_at(k, 1), self._kernel_at(k, 2)) for k in range(self.dim)]

    def at(self, momenta: Sequence[Reals]) -> Reals:
        """At any wave vectors. It is infinite where it is not defined."""
        values: Reals = at_points(self.f, momenta)[0].real
        return np.nan_to_num(values, nan=np.inf, posinf=np.inf)

    def _far_levels(self, mass: float) -> Reals:
        """The whole kinetic energy at k = 0 and the `FAR_WAVENUMBERS`, where a ray has least."""
        rays = np.array([ray for ray in itertools.product((-1, 0, 1), repeat=self.dim) if any(ray)])
        rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        sizes = np.append(0, FAR_WAVENUMBERS)
        levels = self.at([*np.multiply.outer(rays.T, sizes)]).min(axis=0) + sizes**2 / (2 * mass)
        return np.asarray(levels + ROUNDING * sizes**2)  # which decides what rounding would

    def bottom(self, mass: float) -> tuple[float, float]:
        """The wavenumber at which the whole kinetic energy is least, and that energy.

        The wavenumber is infinite if the energy falls without end.
        """
        levels = self._far_levels(mass)
        best = int(levels.argmin())
        wavenumber = math.inf if best == len(FAR_WAVENUMBERS) else FAR_WAVENUMBERS[best - 1]
        return float(wavenumber) if best else 0.0, float(levels[best])

    def growth(self, mass: float) -> float:
        """The power of k by which the whole kinetic energy rises, far out. It is 0 if it does
        not.
        """
        levels = self._far_levels(mass)
        low, high = levels[[-301, -201]] - levels.min()  # short of where rounding would show
        ratio = FAR_WAVENUMBERS[-201] / FAR_WAVENUMBERS[-301]
        return round(math.log(high / low, ratio), 2) if 0 < low < high < math.inf else 0.0

    def lowering(self, heaviest: float) -> float:
        return -self.bottom(heaviest)[1]

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        gentle = np.arcsinh(self.energies).ravel()
        weights = 1 + irregular(np.arange(gentle.size))
        sums = (weights @ np.maximum(sign * gentle, 0) for sign in (1, -1))
        return -1 if self.component is None else self.component, *sums
