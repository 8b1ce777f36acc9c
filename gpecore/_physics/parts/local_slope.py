"""A user's share of ψ_t, which depends on ψ at one point."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Complexes, Reals
from gpecore._formulas.keeping import kept_by
from gpecore._formulas.recording import NoFormula, Tape, recorded
from gpecore._formulas.stacks import Stack
from gpecore._physics.parts.base import Part, PointwiseFlowBuilder
from gpecore._physics.parts.field import Field
from gpecore._physics.round_profile import symmetry_broken
from gpecore._physics.sector import Sector
from gpecore._physics.undefined import check_defined, listed
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis, slab_of
from gpecore._space.functions import irregular
from gpecore._space.roundness import CANCELLATION, SLACK, directions

NAME = "the LocalTerm's f"
PROBED_DECADES = 3  # on either side of |ψ| = 1, over which a function is tried
DISTINCT_VALUES = 4099  # among them. It is prime, so that they repeat along no axis
TYPICAL_VALUE = 0.3  # about the |ψ| at which it is watched for changes in space and in time


class _TimeWasUsed(Exception):
    pass


class _NoTime:
    """It stands in for t, and nothing can be done with it."""

    def _refuse(self, *given: object, **more: object) -> Any:
        raise _TimeWasUsed

    __array__ = __array_ufunc__ = __bool__ = __eq__ = __float__ = __hash__ = _refuse


def irregular_values(shape: tuple[int, ...], decades: float = PROBED_DECADES) -> Complexes:
    """Complex values of every phase, and of sizes within so many decades of 1."""
    counts = np.arange(1, 1 + min(math.prod(shape), DISTINCT_VALUES))
    sizes = 10 ** (decades * (2 * (counts * np.sqrt(2) % 1) - 1))
    return np.resize(sizes * np.exp(2j * np.pi * irregular(counts)), shape)


@dataclass(frozen=True, eq=False)
class LocalSlope(Part):
    """`f` is the user's, in Cartesian coordinates. Its states have the `leading` shape."""

    source: str
    f: Callable[..., Any]
    leading: tuple[int, ...]
    basis: Basis

    work = 300
    pointwise = True

    @property
    def components(self) -> int:
        return max(self.leading, default=1)

    def _cartesian(self, mesh: Sequence[Reals]) -> list[Reals]:
        """A radius lies along x."""
        if (radial := modes_of(self.basis.axes[0]).dim) == 1:
            return list(mesh)
        return [abs(mesh[0]), *[0 * mesh[0]] * (radial - 1), *mesh[1:]]

    def rows(self, psi: Any, t: Any, points: Sequence[Reals] = ()) -> Any:
        """f's results as they are, one for each row of psi. By default they are on the nodes."""
        points = points or self._cartesian(self.basis.mesh)
        return self.f(psi, t, *points) if self.leading else [self.f(psi[0], t, *points)]

    def values(self, psi: Array, t: Any, points: Sequence[Reals] = ()) -> Complexes:
        """The same as one array, which may hold NaN. f gets a copy of psi."""
        try:
            with np.errstate(all="ignore"):
                rows = self.rows(np.array(psi, complex), t, points)
        except Exception as error:
            if hasattr(error, "add_note"):
                error.add_note(
                    f"It was raised by {NAME}, for a psi of shape {psi.shape[not self.leading :]}."
                )
            raise
        is_list = isinstance(rows, list | tuple)
        if self.leading and not (
            (is_list or np.ndim(rows) in (1, psi.ndim)) and len(rows) == self.components
        ):
            found = f"{len(rows)} values" if is_list else f"shape {np.shape(rows)}"
            raise ValueError(
                f"{NAME} has {found} at t = {t}: return one array for each component, "
                f"{self.components} in all"
            )
        values = np.empty(psi.shape, complex)
        for own, row in zip(values, rows, strict=True):
            row = checks.number_array(NAME, row, finite=False)
            is_whole = row.ndim in (0, own.ndim)
            if not (
                is_whole and all(n in (1, m) for n, m in zip(row.shape, own.shape, strict=False))
            ):
                raise ValueError(
                    f"{NAME} has shape {row.shape} at t = {t}, where a component has "
                    f"{own.shape}: return one value for each node"
                )
            own[...] = row
        return values

    def checked(self, sector: Sector, psi: Array, t: float) -> Complexes:
        """Its values on the nodes, which must be finite."""
        values = self.values(psi, t)

        def reason(node: tuple[int, ...], place: str) -> str:
            own, value = (listed(each.T[node[::-1]]) for each in (psi, values))
            return (
                f"{NAME} is {value} at {place} and t = {t:g}, where psi is {own}: it must be "
                "finite for every value that the state reaches"
            )

        check_defined(sector, psi, values, reason)
        return values

    def check_recordable(self, t: float) -> None:
        """Raise `NoFormula` if f would keep a stand-in for its arguments."""
        psi = irregular_values((self.components, *self.basis.shape))
        if not np.array_equal(self.values(psi, t), self.values(psi, t), equal_nan=True):
            raise ValueError(
                f"{NAME} gives other values for the same arguments, which no step can follow. For "
                "noise, add it to the state between the calls of a Stepper"
            )
        with np.errstate(all="ignore"):
            if any(kept_by(self.rows, [psi], t)):
                raise NoFormula

    def tape(self) -> Tape:
        """What f does now, to each component and the time."""

        def listed(*given: Any) -> list[Any]:
            rows = self.rows(Stack(given[:-1], len(self.basis.shape)), given[-1])
            if isinstance(rows, np.ndarray) and rows.dtype != object:
                raise NoFormula
            return [*rows]

        with np.errstate(all="ignore"):
            tape = recorded(listed, self.components, 1, takes_arrays=True)
        if len(tape.results) != self.components:
            raise NoFormula
        return tape

    def check_tape(self, tape: Tape, t: float) -> None:
        """Raise `NoFormula` unless it gives what f gives."""
        psi = irregular_values((self.components, *self.basis.shape))
        if not tape.gives([*psi, t], [*self.values(psi, t)]):
            raise NoFormula

    def sources(self, mesh: Sequence[Reals], t: float) -> Reals:
        """The size of what it feeds into each component where there are no atoms, on any grid."""
        shape = (self.components, *(x.size for x in mesh))
        return np.nan_to_num(np.abs(self.values(np.zeros(shape), t, self._cartesian(mesh))))

    @cached_property
    def is_static(self) -> bool:
        """Whether it makes no use of the time."""
        is_static = False
        with suppress(Exception):
            self.values(irregular_values((self.components, *self.basis.shape), 0), _NoTime())
            is_static = True
        return is_static

    @cached_property
    def _probes(self) -> tuple[Complexes, Complexes]:
        """A typical value of each component, and a weight for each."""
        count = self.components
        return TYPICAL_VALUE * irregular_values((count,), 0.2), irregular_values((count,), 0.1)

    def _signature(self, *point: Any) -> Reals:
        """A number that changes with f, at any places and times."""
        *mesh, t = point
        shape = np.broadcast(*point).shape
        typical, weights = self._probes
        psi = np.zeros((self.components, *shape), complex)
        total = np.zeros(shape)
        for _ in range(2):  # with no atoms, and with some
            values = (self.values(psi, t, self._cartesian(mesh)).T @ weights).T.real
            np.add(total, values, out=total, where=np.isfinite(values))
            psi.T[...] = typical
        return total

    @cached_property
    def _profile(self) -> Field:
        mesh = self.basis.mesh
        if self.is_static:
            self.check_symmetry(0.0)
            return Field(self._signature(*mesh, 0.0), function=lambda *x: self._signature(*x, 0.0))
        return Field(
            lambda t: self._signature(*mesh, t), function=self._signature, guard=self.check_symmetry
        )

    def check_symmetry(self, t: float, closely: bool = True) -> None:
        """On a round basis, f must give on every side what it gives along x, but for the
        winding.
        """
        radius = modes_of(self.basis.axes[0])
        if not radius.is_radial:
            return
        psi = irregular_values((self.components, *self.basis.shape), 1)
        along_x = self.values(psi, t)
        r, *rest = self.basis.mesh
        for turn in range(8 if closely else 1):
            units = directions(radius.dim, self.basis.shape, (1e3 * t + 0.37 * turn) % 1)
            winding = (units[0] + 1j * units[1]) ** radius.charge
            turned = self.values(winding * psi, t, [*(r * u for u in units), *rest]) / winding
            sizes = np.nan_to_num(np.abs(along_x))
            slack = SLACK * (sizes + np.median(sizes)) + CANCELLATION * sizes.max()
            if (np.abs(turned - along_x) > slack).any():
                raise symmetry_broken(NAME, self.basis, f"at t = {t:g} it depends on the direction")

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        flow.add_local_slope(self)

    def add_to_slope(self, slope: Array, psi: Array, t: float) -> None:
        slope += self.checked(Sector(self.basis), psi, t)

    def is_even(self, axes: Sequence[int]) -> bool:
        """A parity would need f to be odd in ψ, for all values and at all times."""
        return False

    def is_irreversible(self) -> bool:
        return True

    def is_split(self, others: Sequence[Part], atomic_masses: Sequence[float]) -> bool:
        return True

    def profiles(self) -> list[Field]:
        return [self._profile]

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        """For values of many sizes."""
        shape = (self.components, *self.basis.shape)
        numbers = []
        for size, t in zip(
            np.logspace(-PROBED_DECADES, PROBED_DECADES, len(times)), times, strict=True
        ):
            psi = size * irregular_values((self.components, *[1] * len(self.basis.shape)), 0.2)
            values = np.nan_to_num(
                self.values(np.broadcast_to(psi, shape), t).view(float), posinf=0, neginf=0
            )
            numbers += [np.arcsinh(np.maximum(sign * values, 0)).sum() for sign in (1, -1)]
        return tuple(slab_of(self.basis).total(numbers))
