"""What the solvers return."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gpecore._base import display
from gpecore._base.types import Array, Reals
from gpecore._physics.equation import Equation, strengths_of
from gpecore._space.accepting import HasState
from gpecore._space.basis import axis_rows
from gpecore._space.states import State


def parameters_of(eq: Equation) -> dict[str, Any]:
    """The parts of an equation that a file can hold."""
    masses = {"atomic_masses": eq.atomic_masses} if eq.atomic_masses else {}
    beta, gamma = strengths_of(eq)
    return {"beta": beta, "gamma": gamma, "terms": ", ".join(map(repr, eq.terms))} | masses


@dataclass
class Stats(Mapping[str, float]):
    """The cost of a run, by attribute or by key."""

    steps: int = 0
    rejected: int = 0
    flows: int = 0
    seconds: float = 0.0

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return (entry.name for entry in fields(self))

    def __len__(self) -> int:
        return len(fields(self))


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(HasState):
    """The result of `evolve`.

    Attributes
    ----------
    state : State
        The last state.
    times : ndarray
        The saved times that were reached.
    observables : dict of ndarray
        One entry per saved time for ``mass``, ``energy``, ``tail``, a mixture's ``masses``, and
        each name in `observe`.
    states : sequence of State
        The state at each saved time with `keep_states`, or else empty.
    stats
        ``steps`` taken, steps ``rejected``, ``flows`` run and ``seconds`` spent.
    basis_error : float
        An estimate, good to a factor of 10, of the relative L² error that the basis has caused.
    """

    state: State
    times: Reals
    observables: dict[str, Array]
    states: Sequence[State]
    stats: Stats
    _parameters: dict[str, Any] = field(default_factory=dict)
    basis_error: float = math.nan

    def __repr__(self) -> str:
        return (
            f"Evolution(t={self.state.t:g}, {len(self.times)} saved times, "
            f"{self.stats.steps} steps, observables={list(self.observables)})"
        )

    def _repr_html_(self) -> str:
        cost = f"{self.stats.steps} steps in {self.stats.seconds:.3g} s"
        last = {
            f"last {name}": values[-1] for name, values in self.observables.items() if len(values)
        }
        return _shown(
            self, {"t": self.state.t, "saved times": len(self.times), "cost": cost} | last
        )


@dataclass(frozen=True, eq=False, repr=False)
class GroundState(HasState):
    """The result of `ground_state` and `gradient_flow`.

    Attributes
    ----------
    state : State
    energy : float
    chemical_potential : float or ndarray
        A mixture has one for each group of coupled components.
    residual : float
        ``‖Hψ - μψ‖ / ‖ψ‖``.
    iterations : int
        The iterations or steps taken on the final basis.
    history : dict of ndarray
        ``energy`` and ``step_distance`` after every iteration. `ground_state` adds ``residual``,
        and ``seed_energies`` if it tried several seeds.
    basis_error : float
        An estimate, good to a factor of 10, of the relative L² error that the basis has caused.
    """

    state: State
    energy: float
    chemical_potential: Any
    residual: float
    iterations: int
    history: dict[str, Array]
    _parameters: dict[str, Any] = field(default_factory=dict)
    basis_error: float = math.nan

    @property
    def basis(self) -> Any:
        """The basis of the state."""
        return self.state.basis

    @property
    def period(self) -> Any:
        """``2π / |μ|``: the time in which the phase turns once."""
        with np.errstate(divide="ignore"):
            periods = 2 * math.pi / np.abs(self.chemical_potential)
        return periods if np.ndim(periods) else float(periods)

    def __repr__(self) -> str:
        return (
            f"GroundState(energy={self.energy:.12g}, "
            f"chemical_potential={np.round(self.chemical_potential, 10).tolist()}, "
            f"residual={self.residual:.1e}, shape={self.state.psi.shape})"
        )

    def _repr_html_(self) -> str:
        rows = {"energy": self.energy, "chemical potential": self.chemical_potential}
        return _shown(
            self, rows | {"residual": f"{self.residual:.1e}", "iterations": self.iterations}
        )


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(HasState):
    """The result of `bogoliubov`, with its modes in the order of ``|ω|``.

    Attributes
    ----------
    state : State
        The stationary state.
    frequencies : ndarray
        Re ω. It is negative for a stable mode of negative energy.
    growth_rates : ndarray
        Im ω, which is 0 for a stable mode. A growing one stands for its decaying partner too.
    u, v : ndarray
        Of shape ``(count, *state.psi.shape)``. ``∫|u|² - |v|²`` is 1. Where it must be 0, as for a
        growing mode or most zero modes, ``∫|u|² + |v|²`` is 1.
    residuals : ndarray
        Of the Bogoliubov equations, over the norm of (u, v).
    basis_error : float
        An estimate of the share of a mode that the basis misses, at the worst.
    angular_momentum : int
        On a `Radial` axis, the modes' m or ℓ. Then u and v hold the values at φ = 0. With the
        state's charge S, u has the factor exp(i (S + m) φ), and v has exp(i (m - S) φ).
    """

    state: State
    frequencies: Reals
    growth_rates: Reals
    u: Array
    v: Array
    residuals: Reals
    basis_error: float = math.nan
    _parameters: dict[str, Any] = field(default_factory=dict)
    angular_momentum: int = 0

    def __repr__(self) -> str:
        shown = np.array2string(self.frequencies, precision=6, separator=", ", threshold=20)
        growing = np.count_nonzero(self.growth_rates)
        return f"Spectrum(frequencies={shown}, {growing} growing, shape={self.state.psi.shape})"

    def _repr_html_(self) -> str:
        rates = self.growth_rates if self.growth_rates.any() else "none: all are stable"
        return _shown(self, {"frequencies": self.frequencies, "growth rates": rates})


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """The result of `ensemble`.

    Attributes
    ----------
    times : ndarray
    mean, error : dict of ndarray
        Of each observable, at each saved time. The error is the standard error of the mean, and NaN
        for one member.
    count : int
        The members that they are taken over.
    failed : tuple of int
        The indices of any others.
    """

    times: Reals
    mean: dict[str, Array]
    error: dict[str, Array]
    count: int
    failed: tuple[int, ...] = ()
    _parameters: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Ensemble({self.count} runs, {len(self.times)} times, observables={[*self.mean]})"

    def _repr_html_(self) -> str:
        last = {
            f"last {name}": f"{np.round(mean[-1], 8)} ± {np.round(self.error[name][-1], 8)}"
            for name, mean in self.mean.items()
            if len(mean)
        }
        rows = {"runs": self.count, "failed": self.failed or None, "saved times": len(self.times)}
        return display.table("Ensemble", rows | last)


def _shown(result: Evolution | GroundState | Spectrum, rows: Mapping[str, object]) -> str:
    more = {"basis error": f"{result.basis_error:.1e}"} | axis_rows(result.state.basis)
    return display.table(type(result).__name__, {**rows, **more})


def parameters_in(result: Evolution | GroundState | Spectrum | Ensemble) -> dict[str, Any]:
    return result._parameters
