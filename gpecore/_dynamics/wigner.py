"""Starts for the truncated Wigner method."""

from gpecore._base import checks
from gpecore._base.seeds import Seed, generator_from
from gpecore._physics.round_profile import symmetry_broken
from gpecore._space.accepting import HasState, as_state
from gpecore._space.cartesian import is_round
from gpecore._space.states import State, adopted, stack_of
from gpecore._space.truncated import Truncated


def wigner_sample(state: State | HasState, *, rng: Seed, cutoff: float | None = None) -> State:
    """The state plus half an atom of Gaussian noise in each mode.

    Parameters
    ----------
    state : State
        It must be normalised to the number of atoms.
    rng : int or numpy.random.Generator
    cutoff : float or Cutoff, optional
        Only the modes up to this energy get noise. By default all do. A Hermite axis has the modes
        of the trap that its scale belongs to.

    Returns
    -------
    State
    """
    state = as_state("state", state)
    if is_round(state.basis.axes):
        raise symmetry_broken("the noise of wigner_sample", state.basis)
    random = generator_from(rng)
    basis = state.basis
    components = len(stack_of(state))
    if cutoff is None:
        noise = basis.backward(random.normal(0, 0.5, (*state.psi.shape, 2)) @ [1, 1j])
    else:
        energy = checks.positive("cutoff", getattr(cutoff, "energy", cutoff))
        modes = Truncated(basis, energy, "cutoff")
        draws = random.normal(0, 0.5, (components, len(modes.levels), 2)) @ [1, 1j]
        noise = modes.to_nodes(draws, basis)
    return adopted(basis, state.psi + noise.reshape(state.psi.shape), state.t)
