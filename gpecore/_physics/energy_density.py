"""A user's energy density, with its derivatives: from its formula, or else by differences."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._formulas import differences
from gpecore._formulas.assembling import LocalFormula
from gpecore._formulas.complex_parts import SplitTape
from gpecore._formulas.expressions import Graph, Sum
from gpecore._formulas.keeping import kept_by
from gpecore._formulas.recording import NoFormula, Step, Tape, recorded

NAME = "the LocalEnergy's f"
# It is added to every density, since a root or a logarithm has no derivative at 0.
LEAST_DENSITY = 1e-60
PROBED_DENSITIES = np.geomspace(1e-12, 1e30, 85) * 1.0371  # which span any system of units
CONVEXITY_SLACK = 1e-6  # of the Hessian's largest entry
KEPT_FORMULAS = 16


def _mixtures(components: int) -> Reals:
    """Shares of the components, in columns: each alone, in pairs, and all alike."""
    alone = np.eye(components)
    pairs = [0.3 * a + 0.7 * b for a, b in itertools.permutations(alone, 2)]
    return np.unique([*alone, *pairs, alone.mean(axis=0)], axis=0).T


def probes(components: int) -> Reals:
    """Densities of shape (components, mixture, size), at which a function shows its character."""
    return np.multiply.outer(_mixtures(components), PROBED_DENSITIES) + LEAST_DENSITY


class _Formulas:
    """Those of an energy density, of its gradient, and of its Hessian row by row."""

    def __init__(self, tape: Tape, components: int) -> None:
        graph = Graph()
        each = range(components)
        densities = [graph.input("value", k) for k in each]
        split = SplitTape(graph, tape, densities, [1.0] * components)
        (energy,) = split.results
        if not isinstance(energy, Sum) or split.planes or split.numbers:
            raise NoFormula
        fields = [graph.derivative(energy, k) for k in each]
        curvatures = [graph.derivative(fields[min(i, j)], max(i, j)) for i in each for j in each]
        self.energy, self.gradient, self.hessian = (
            LocalFormula(graph, own, components) for own in ([energy], fields, curvatures)
        )


@lru_cache(KEPT_FORMULAS)
def _formulas(
    steps: tuple[Step, ...], result: int, constants: tuple[Any, ...], components: int
) -> _Formulas:
    return _Formulas(Tape(steps, (result,), {p: c for p, _, c in constants}), components)


class EnergyDensity:
    """Its methods take densities with a leading component axis, and give NaN outside f's domain."""

    def __init__(self, f: Callable[..., Any], components: int) -> None:
        self._f = f
        self._components = components
        self._formulas = None
        with suppress(NoFormula):
            self._formulas = self._recorded()
        faint = np.full((components, 1), LEAST_DENSITY) * [1, 2]
        vacuum = self._raw(faint)
        if not abs(vacuum[1] - vacuum[0]) <= 1e-20 + 1e-14 * abs(vacuum[0]):
            if (value := self.called(faint)[0]).imag:
                raise ValueError(
                    f"{NAME} is complex, as {value:.4g} at a density of {LEAST_DENSITY:g}: an "
                    "energy must be real. For gain or loss, add a LocalTerm"
                )
            raise ValueError(
                f"{NAME} is {self.called(0 * faint)[0]:.4g} where the density is 0: it must have "
                "a finite limit there"
            )
        self._vacuum = vacuum[0]

    def _recorded(self) -> _Formulas:
        tried = probes(self._components).reshape(self._components, -1)
        try:
            with np.errstate(all="ignore"):
                kept = kept_by(lambda *given: self._f(*given[:-1]), [*tried], 0.0)
            expected = self.called(tried)
        except Exception:  # a call for a true state will raise it again, if it must
            raise NoFormula from None
        if kept.arrays:
            raise NoFormula
        tape = recorded(self._f, self._components)
        if not tape.gives([*tried], [expected]):
            raise NoFormula
        constants: tuple[Any, ...] = tuple(
            (place, type(c), c) for place, c in tape.constants.items()
        )
        return _formulas(tape.steps, tape.result, constants, self._components)

    @property
    def field_formula(self) -> LocalFormula | None:
        """That of `gradient`, but for `LEAST_DENSITY`."""
        return self._formulas.gradient if self._formulas else None

    def _at_point(self, *densities: float) -> Any:
        try:
            return self._f(*densities)
        except (ArithmeticError, ValueError):  # as the module math raises outside a domain
            return math.nan

    def called(self, densities: Reals) -> Array:
        """What f itself gives. One that is written with `math` or `if` gets a point at a time."""
        with np.errstate(all="ignore"):
            try:
                values = self._f(*densities.copy())
            except (TypeError, ValueError):
                points = densities.reshape(len(densities), -1).T.tolist()
                values = np.array([self._at_point(*point) for point in points])
                if values.size != len(points) or not np.isfinite(values).any():
                    raise
                values = values.reshape(densities.shape[1:])
        values = checks.number_array(NAME, values, finite=False)
        if values.shape != densities.shape[1:]:
            raise ValueError(
                f"{NAME} has shape {values.shape} for densities of shape {densities.shape[1:]}: "
                "return one value for each, in a mixture too"
            )
        return values

    def _raw(self, densities: Reals) -> Reals:
        if self._formulas:
            return np.asarray(self._formulas.energy(densities)[0])
        values = self.called(densities)
        return np.where(values.imag == 0, values.real, np.nan)

    def __call__(self, densities: Reals) -> Reals:
        """The energy density, less that of empty space."""
        return np.asarray(self._raw(densities + LEAST_DENSITY) - self._vacuum)

    def _slopes(self, densities: Reals) -> Reals:
        if self._formulas:
            return self._formulas.gradient(densities)
        return differences.slopes(self._raw, densities)

    def gradient(self, densities: Reals) -> Reals:
        """The mean field of each component."""
        return self._slopes(densities + LEAST_DENSITY)

    def hessian(self, densities: Reals) -> Reals:
        """With two leading component axes."""
        densities = densities + LEAST_DENSITY
        if self._formulas:
            return self._formulas.hessian(densities).reshape(-1, *densities.shape)
        rows = differences.slopes(self._slopes, densities)
        return (rows + rows.swapaxes(0, 1)) / 2

    @cached_property
    def is_convex(self) -> bool:
        """As far as probes show, and where it is defined."""
        matrices = np.moveaxis(self.hessian(probes(self._components)), (0, 1), (-2, -1))
        matrices = matrices[np.isfinite(matrices).all(axis=(-2, -1))]
        sizes = np.abs(matrices).max(axis=(1, 2), initial=0)
        return bool((np.linalg.eigvalsh(matrices)[:, 0] >= -CONVEXITY_SLACK * sizes).all())

    @cached_property
    def asymptote(self) -> tuple[float, float]:
        """The power of |ψ| and the strength that its mean field has at the highest densities.

        They are those of the mixture that attracts most or repels least, and zero if it has none.
        """
        low, high = PROBED_DENSITIES[-2:]
        found = []
        with np.errstate(all="ignore"):
            for before, last in self(probes(self._components)[..., -2:]):
                exponent = np.log(last / before) / math.log(high / low)
                if exponent > 1.001 and math.isfinite(exponent):
                    power = round(2 * float(exponent) - 2, 3)
                    found.append((power, float(exponent * last / high**exponent)))
        return min(
            found, key=lambda each: (each[0] * np.sign(each[1]), each[1]), default=(0.0, 0.0)
        )
