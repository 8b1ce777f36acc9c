"""A state times a function, on its own basis or on one that holds the product."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._resolution import settings
from gpecore._resolution.choose import UNBOUNDED, axis_for
from gpecore._resolution.sampling import basis_holding, sampled_on
from gpecore._space.axis import for_components, modes_of, resample
from gpecore._space.basis import Basis, refuse_split, slab_of, with_axes
from gpecore._space.functions import called_on, has_components, noise_in, tried_on
from gpecore._space.oscillator import FramedModes, oscillator_of
from gpecore._space.states import State, adopted, marginals_of, stack_of, state_from
from gpecore._space.transfer import unframed


def _product_at(state: State, f: Callable[..., Any], *mesh: Reals) -> Array:
    """ψ f anywhere. A box that the cloud is clear of has no images, and any other is a ring."""
    values = state.basis.forward(state.psi)
    densities = marginals_of(state)
    for at, (axis, x) in enumerate(zip(state.basis.axes, mesh, strict=True), -len(mesh)):
        modes = modes_of(axis)
        values = modes.evaluate(values, np.ravel(x), at)
        clear = densities[at][0] < settings.LARGEST_ERROR**2 * densities[at].max()
        if modes.periodic and not modes.closed and clear:
            values = values * ((modes.ends[0] <= x) & (x < modes.ends[1]))
    name = "the result of f"
    shape = values.shape[-len(mesh) :]
    factor = called_on(f, mesh)
    parts = factor if has_components(factor, shape) else [factor]
    if len(parts) not in (1, len(stack_of(state))):
        raise ValueError(
            f"f gives {len(parts)} components: give one, or one for each of the state's"
        )
    factors = [
        checks.on_nodes(name, checks.number_array(name, p, finite=False), shape) for p in parts
    ]
    return np.asarray((values * np.array(factors)).reshape(values.shape))


def _in_frames_of(framed: Basis, state: State) -> State:
    """The state times the phases of another basis's frames, on axes that have those frames."""
    axes = list(state.basis.axes)
    psi = state.psi
    for at, old in enumerate(map(modes_of, framed.axes), -len(axes)):
        if isinstance(old, FramedModes):
            if not modes_of(axes[at]).holds_trap:
                unbounded = axis_for(modes_of(axes[at]).extent, UNBOUNDED, len(axes))
                psi = resample(axes[at], unbounded, psi, at)
                axes[at] = unbounded
            plain = oscillator_of(axes[at])
            psi = psi * for_components(old.phases_at(plain.nodes), psi, at)
            momentum = old.frame_wavenumbers(np.array([plain.middle]))[..., 0]
            frame = momentum.tolist(), old.chirp.tolist()
            axes[at] = plain.placed(plain.n, plain.scale, plain.middle, *frame)
    return adopted(with_axes(state.basis, axes), psi, state.t)


def multiplied(state: State, f: Callable[..., Any], tol: float | None) -> State:
    """`State.multiplied`. A frame's phase is set aside, since no plain basis could hold it."""
    if slab_of(state.basis).split and tol is None:
        return State(state.basis, state_from(state.basis, f, state.t).psi * state.psi, state.t)
    refuse_split(state.basis, "multiplied with a tol")
    slow = unframed(state)
    product = partial(_product_at, slow, f)
    if tol is None:
        result = sampled_on(slow.basis, product, state.t)
    else:
        product(*slow.basis.mesh)  # for its errors
        # On round nodes a polynomial's values would pass for single precision.
        factor = tried_on(f, [x * (1 - 1e-9) for x in slow.basis.mesh])
        noise = 0.0 if factor is None else noise_in(factor)
        tol = max(checks.share("tol", tol), settings.ROUNDING, noise)
        result = state_from(basis_holding(product, slow.basis, tol), product, state.t)
    return result if slow is state else _in_frames_of(state.basis, result)
