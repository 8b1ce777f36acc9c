"""The three benchmarks of Ben, Besteiro and Rial (arXiv:2605.29362), beside their numbers.

All are in 2D, with beta = 2, on 17 x 17 nodes. --quick leaves out the shortest steps.
"""

import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import gpecore as gp
from gpecore.schemes import affine

QUICK = "--quick" in sys.argv
EQ, BASIS = gp.Equation(2, 2.0), gp.Basis.hermite((17, 17))
OUTPUT = Path("output")
PUBLISHED_PERIODS = {0.25: 5.834, 1: 4.898, 2: 4.144}
PUBLISHED_COSTS = {2: 1.00, 4: 2.99, 6: 5.80, 8: 11.34, 10: 19.15, 12: 22.02, 14: 40.07}


def compare(label, ours, published="", digits=15):
    print(f"  {label:<50}{ours:<22.{digits}g}{published}")


def heading(title):
    print(f"\n{title:<52}{'ours':<22}published")


def panels(rows, columns):
    size = (4.2 * columns, 3.2 * rows)
    return plt.subplots(rows, columns, figsize=size, layout="constrained")


def from_modes(lowest):
    coefficients = np.zeros(BASIS.shape)
    coefficients[:2, :2] = lowest
    return gp.State(BASIS, BASIS.backward(coefficients))


def relative_errors(run):
    """The paper's E_M, which is the error of the norm, and its E_H."""
    norm, energy = np.sqrt(run.observables["mass"]), run.observables["energy"]
    return np.abs(norm / norm[0] - 1), np.abs(energy / energy[0] - 1)


def ground_state_convergence():
    heading("I. Ground state, q = 4, tau = 0.01")
    figure, ((seed_ax, ground_ax), (energy_ax, step_ax)) = panels(2, 2)
    near_h11, h00 = from_modes([[0.01, 0.1], [0.1, 1]]), from_modes([[1, 0], [0, 0]])
    cases = [("near h11", near_h11, 30, "1.14672998984857"), ("h00", h00, 15, "1.146729989848536")]
    for name, seed, duration, published in cases:
        flow = gp.gradient_flow(EQ, seed, duration, dt=0.01, shift=False)
        compare(f"energy from the seed {name}, at time {duration}", flow.energy, published, 16)
        times = 0.01 * np.arange(1, flow.iterations + 1)
        energy_ax.plot(times, flow.history["energy"], label=f"seed {name}")
        step_ax.semilogy(times, np.maximum(flow.history["step_distance"], 1e-17))
    compare("residual of the published flow", flow.residual, digits=2)
    shifted = gp.gradient_flow(EQ, h00, 15, dt=0.01)
    compare("residual of the shifted flow", shifted.residual, digits=2)
    minimum = gp.ground_state(EQ, BASIS)
    label = f"minimum on this basis, in {minimum.iterations} iterations"
    compare(label, minimum.energy, "1.146728491833")
    compare("minimum on a converged basis", gp.ground_state(EQ, tol=1e-13).energy)
    gp.plot.density(near_h11, seed_ax).set_title("the seed near $h_{11}$")
    gp.plot.density(flow, ground_ax).set_title("the ground state")
    energy_ax.set(xlabel="imaginary time", ylabel="energy")
    energy_ax.legend()
    step_ax.set(xlabel="imaginary time", ylabel=r"$\|\Psi_{j+1} - \Psi_j\|$")
    figure.savefig(OUTPUT / "paper_ground_state.png", dpi=80)


def evolved(ground, order):
    start, mu = ground.state, ground.chemical_potential
    observe = {
        "distance": lambda state: np.abs(state.psi - start.psi).max(),
        "turned": lambda state: np.abs(state.psi - start.psi * np.exp(-1j * mu * state.t)).max(),
    }
    times = np.linspace(0, 15, 301)
    return gp.evolve(EQ, start, 15, dt=1e-3, scheme=affine(order), save_at=times, observe=observe)


def measured_period(ground):
    def lag(t):
        state = gp.evolve(EQ, ground.state, t, dt=1e-3, scheme=affine(2)).state
        return BASIS.integrate(ground.state.psi.conj() * state.psi).imag

    return brentq(lag, 0.9 * ground.period, 1.1 * ground.period, xtol=1e-9)


def invariants():
    heading("II. Evolved ground states, tau = 0.001, T = 15")
    figure, ((distance_ax, turned_ax), error_axes) = panels(2, 2)
    for mass, period in PUBLISHED_PERIODS.items():
        ground = gp.ground_state(EQ, BASIS, mass=mass)
        run = evolved(ground, 2)
        compare(f"mass {mass}: 2 pi / mu", ground.period, period, 7)
        compare("  period of the evolved state", measured_period(ground), period, 7)
        compare("  distance from the turning state", run.observables["turned"].max(), digits=2)
        distance_ax.plot(run.times, run.observables["distance"], label=f"mass {mass}")
        turned_ax.semilogy(run.times[1:], run.observables["turned"][1:])
        for order in (2, 8) if mass == 1 else (2,):
            errors = relative_errors(run if order == 2 else evolved(ground, order))
            for name, error, ax in zip(("E_M", "E_H"), errors, error_axes, strict=True):
                compare(f"  largest {name} at q = {order}", error.max(), digits=2)
                if mass == 1:
                    ax.semilogy(
                        run.times, np.where(error, error, np.nan), ".", label=f"q = {order}"
                    )
                    ax.set(xlabel="t", ylabel=f"${name}$ at mass 1")
    distance_ax.set(xlabel="t", ylabel=r"$\|\psi - \psi_0\|_\infty$")
    turned_ax.set(xlabel="t", ylabel=r"$\|\psi - \psi_0 e^{-i \mu t}\|_\infty$")
    distance_ax.legend(loc="upper right")
    error_axes[0].legend()
    figure.savefig(OUTPUT / "paper_invariants.png", dpi=80)


def errors_and_seconds(start, order, tau):
    """The largest errors over every step, and the CPU time of the steps alone."""
    steps, scheme = round(30 / tau), affine(order)
    run = gp.evolve(EQ, start, 30, dt=tau, scheme=scheme, save_at=tau * np.arange(steps + 1))
    stepper, psi = gp.Stepper(EQ, BASIS, scheme, tau), start.psi.copy()
    began = time.thread_time()
    stepper.advance(psi, steps)
    seconds = time.thread_time() - began
    return *(error.max() for error in relative_errors(run)), seconds


def cost_and_accuracy():
    start = BASIS.sample(lambda x, y: np.exp(-(x**2 + y**2) / 2) / (2 * np.pi**0.75))
    taus, orders = 0.5 ** np.arange(4 if QUICK else 10), list(PUBLISHED_COSTS)
    tables = np.transpose([[errors_and_seconds(start, q, tau) for q in orders] for tau in taus])
    figure, axes = panels(1, 3)
    for name, table, ax in zip(("E_M", "E_H", "CPU seconds"), tables, axes, strict=True):
        print(f"\nIII. {name}, T = 30\n  1/tau " + "".join(f"{1 / tau:9.0f}" for tau in taus))
        for order, row in zip(orders, table, strict=True):
            print(f"  q = {order:<2}" + "".join(f"{value:9.1e}" for value in row))
            ax.loglog(taus, np.maximum(row, 1e-16), "o-", markersize=4, label=f"q = {order}")
        ax.set(xlabel=r"$\tau$", ylabel=f"largest ${name}$" if "_" in name else name)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(OUTPUT / "paper_cost.png", dpi=80)
    heading("III. CPU time over that of q = 2")
    for order, seconds in zip(orders, tables[2], strict=True):
        label = f"q = {order}, with {affine(order).flows // 4} times its flows"
        compare(label, np.median(seconds / tables[2][0]), PUBLISHED_COSTS[order], 3)


OUTPUT.mkdir(exist_ok=True)
ground_state_convergence()
invariants()
cost_and_accuracy()
print(f"\nThe figures are in {OUTPUT}/paper_*.png")
