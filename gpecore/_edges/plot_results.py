"""Pictures of what the solvers report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._edges.views import Limits, View, axes_or_new, state_of
from gpecore._results.results import Ensemble, Evolution, GroundState, Spectrum
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.harmonic import Harmonic
from gpecore._space.oscillator import oscillator_of
from gpecore._space.states import State, adopted
from gpecore._transforms import along as along_axis


def drift(run: Evolution, ax: Any = None, *, names: Sequence[str] = ("mass", "energy")) -> Any:
    """How far each named observable has moved from its first value, relative to that."""
    checks.instance("run", run, Evolution)
    if len(run.times) < 2 or not set(names) <= set(run.observables):
        raise ValueError(f"run needs two saved times, and names must be among {[*run.observables]}")
    ax = axes_or_new(ax)
    for name in names:
        values = run.observables[name].reshape(len(run.times), -1)
        change = np.abs(values[1:] - values[0]).max(axis=1) / (np.abs(values[0]).max() or 1)
        ax.semilogy(run.times[1:], np.maximum(change, 1e-17), marker=".", label=name)
    ax.set(xlabel="t", ylabel="relative change")
    ax.legend()
    return ax


def convergence(ground: GroundState, ax: Any = None) -> Any:
    """The residual, the step's length and the energy above the last, at every iteration."""
    history = checks.instance("ground", ground, GroundState).history
    ax = axes_or_new(ax)
    curves = {
        "residual": history.get("residual"),
        "step distance": history["step_distance"],
        "|energy - final energy|": np.abs(history["energy"] - ground.energy),
    }
    for label, values in curves.items():
        if values is not None:
            ax.plot(
                np.arange(1, len(values) + 1), np.where(values > 0, values, np.nan), label=label
            )
    ax.set(xlabel="iteration", ylabel="size", yscale="log")
    ax.legend()
    return ax


def spectrum(result: Spectrum, ax: Any = None) -> Any:
    """Each mode's frequency against its index, with a bar of the rate at which it grows."""
    values = checks.instance("result", result, Spectrum).frequencies
    ax = axes_or_new(ax)
    indices = np.arange(len(values))
    rates = result.growth_rates
    ax.axhline(0, color="0.8", linewidth=1)
    ax.plot(indices[rates == 0], values[rates == 0], "o", label="stable")
    if (growing := rates > 0).any():
        ax.errorbar(indices[growing], values[growing], rates[growing], fmt="s", label="growing")
        ax.legend()
    ax.set(xlabel="mode", ylabel="frequency")
    ax.locator_params(axis="x", integer=True)
    return ax


def _turning_change(result: Spectrum, index: int) -> State:
    """Its real part is the change of density in a mode with an angular momentum."""
    state = result.state
    old = oscillator_of(state.basis.axes[0])
    new = Harmonic(old.n, old.dim, old.scale, result.angular_momentum)
    at = -len(state.basis.axes)
    change = 2 * (state.psi.conj() * result.u[index] + state.psi * result.v[index])
    coefficients = along_axis(modes_of(new).modes_at(old.nodes).T * old.weights, change, at)
    basis = Basis(new, *state.basis.axes[1:])
    return adopted(basis, modes_of(new).backward(coefficients, at), state.t)


def mode(
    result: Spectrum,
    index: int = 0,
    ax: Any = None,
    *,
    component: int | None = None,
    along: str = "z",
    at: float | None = None,
    limits: Limits | None = None,
    **style: Any,
) -> Any:
    """The change of density ``2 Re ψ* (u + v*)`` in one mode, at t = 0.

    The other arguments are those of `density`. In 3D it is the slice at `at`, by default 0.
    """
    whole = checks.instance("result", result, Spectrum).state
    index = checks.integer("index", index, 0, len(result.frequencies) - 1)
    state = state_of(whole, component)
    view = View(state, limits, along, 0.0 if at is None and state.basis.dim == 3 else at)
    if result.angular_momentum:
        values = view.psi(state_of(_turning_change(result, index), component)).real
    else:
        change = adopted(whole.basis, result.u[index] + result.v[index].conj(), whole.t)
        values = 2 * (view.psi(state).conj() * view.psi(state_of(change, component))).real
    ax = axes_or_new(ax)
    rate = result.growth_rates[index]
    ax.set_title(f"ω = {result.frequencies[index]:.5g}" + f" + {rate:.3g}i" * bool(rate))
    if state.basis.dim == 1:
        ax.plot(view.grids[0], values.T, **style)
        ax.set(xlabel="x", ylabel="change of density")
        return ax
    peak = np.abs(values.sum(axis=0)).max()
    scale = {"vmin": -peak, "vmax": peak, "cmap": "RdBu_r"}
    image = view.image(ax, values.sum(axis=0), **scale | style)
    ax.figure.colorbar(image, ax=ax, label="change of density")
    return ax


def ensemble(result: Ensemble, ax: Any = None, *, names: Sequence[str] = ("mass",)) -> Any:
    """The mean of each named observable against time, in a band of one standard error."""
    names = [names] if isinstance(names, str) else names
    if not set(names) <= set(checks.instance("result", result, Ensemble).mean):
        raise ValueError(f"names must be among {[*result.mean]}")
    ax = axes_or_new(ax)
    for name in names:
        means, errors = (
            a[name].real.reshape(len(result.times), -1).T for a in (result.mean, result.error)
        )
        for index, (mean, error) in enumerate(zip(means, errors, strict=True)):
            (line,) = ax.plot(result.times, mean, label=name + f"[{index}]" * (len(means) > 1))
            ax.fill_between(
                result.times, mean - error, mean + error, color=line.get_color(), alpha=0.3
            )
    ax.set(xlabel="t", title=f"the mean of {result.count} runs")
    ax.legend()
    return ax
