"""Carrying a state to another basis, where a potential has a jump or a kink.

There ψ has a tail of high wavenumbers that is tied to the jump: -(Vψ)ₖ / (k² / 2). Interpolation
leaves the old basis's tail, and the difference from the new one's would fly off as fast waves, for
which the basis would then grow. So the tail is changed along with the basis.
"""

import numpy as np

from gpecore._base.types import Array
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import strength_at
from gpecore._physics.sector import Sector
from gpecore._space import spectral
from gpecore._space.axis import any_framed, modes_of, shaped
from gpecore._space.states import State, adopted, stack_of
from gpecore._space.transfer import moved_to
from gpecore._transforms import along

SLOWEST_TAIL = 0.3  # of the top wavenumber. Slower waves do not just follow the potential


def _force(model: Model, state: State, highest: float) -> Array:
    """The rough potentials times ψ, and times the atomic mass."""
    force = np.zeros(stack_of(state).shape, complex)
    for field in model.fields:
        if field.roughness and not field.power:
            own = ... if field.component is None else field.component
            values = np.asarray(field.at(state.t))
            # A steep wall may be part of it, where all that ψ has is noise.
            force[own] += np.minimum(values, values.min() + highest) * stack_of(state)[own]
    return force * shaped(np.array(model.trapped_masses), -force.ndim)


def _response(model: Model, force: Array, least: float, t: float) -> Array:
    """The force over the kinetic energy, in the waves whose energy is well above the `least`."""
    lines = Sector(model.basis).lines
    energies = np.zeros(())
    for line in lines:
        if line.modes.evenly_spaced:
            own, force = line.modes.kinetic.diagonal, line.modes.forward(force, line.at)
        else:
            own, force = line.transforms(0.0)[0], along(line.transforms(0.0)[1], force, line.at)
        energies = energies + shaped(own, line.at)
    # Under a high wall the potential resists too.
    jump = max(f.roughness * abs(strength_at(f.strength, t)) for f in model.fields if not f.power)
    force = force * (energies**4 / (energies**4 + least**4) / (energies + jump / 2 + 1e-300))
    for line in lines:
        if line.modes.evenly_spaced:
            force = line.modes.backward(force, line.at)
        else:
            force = along(line.transforms(0.0)[2], force, line.at)
    return force


def with_new_tail(old: Model, before: State, new: Model, after: State, most: float) -> State:
    """`after` is `before`, interpolated. Each model is on the basis of its state.

    A relative change of more than the `most` is no mere tail, and is not made.
    """
    has_jump = any(field.roughness and not field.power for field in old.fields + new.fields)
    if not has_jump or any_framed(before.basis.axes + after.basis.axes):
        return after
    top = min(modes_of(a).extent.wavenumber for a in old.basis.axes + new.basis.axes if a.n > 1)
    earlier = moved_to(adopted(old.basis, _force(old, before, top**2), before.t), new.basis, True)
    change = _response(
        new, earlier.psi - _force(new, after, top**2), (SLOWEST_TAIL * top) ** 2 / 2, after.t
    )
    if after.basis.integrate(spectral.density(change)).sum() > most**2 * after.mass:
        return after
    return adopted(after.basis, after.psi + change.reshape(after.psi.shape), after.t)
