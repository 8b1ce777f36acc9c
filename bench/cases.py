"""Calls to time, through the public interface alone: the gate runs them on old builds."""

import threading

import numpy as np

import gpecore as gp


def cloud(*xs):
    """With no symmetry, and not real."""
    return np.exp(sum(-((x - 0.4 + 0.3 * k) ** 2) / 2 + 0.2j * x for k, x in enumerate(xs)))


def name(shape):
    return "x".join(map(str, shape))


def step(space, scheme=None, *, beta=2.0, terms=(), threads=1, steps=1, **more):
    """A call that takes a step of affine(8), or of `scheme`, on a basis or a Hermite shape."""
    basis = space if isinstance(space, gp.Basis) else gp.Basis.hermite(space)
    eq = gp.Equation(basis.dim, beta, terms=terms)
    start = cloud if eq.components == 1 else lambda *xs: [cloud(*xs)] * eq.components
    psi = basis.sample(start, mass=1).psi.astype(more.get("dtype", complex))
    stepper = gp.Stepper(eq, basis, scheme or gp.schemes.affine(8), 0.01, threads=threads, **more)
    return lambda: stepper.advance(psi, steps, 0.0)


def box(shape, kind=gp.Fourier):
    return gp.Basis(*(kind(n, (-12, 12)) for n in shape))


def side_by_side(calls):
    threads = [threading.Thread(target=call) for call in calls]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
