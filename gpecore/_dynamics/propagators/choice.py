"""Which propagator serves an equation."""

from gpecore._dynamics.propagators.arrays import ArrayPropagator
from gpecore._dynamics.propagators.base import CompiledPropagator, Method, Propagator
from gpecore._dynamics.propagators.projected import ProjectedPropagator
from gpecore._dynamics.propagators.splitting import SplittingPropagator
from gpecore._physics.model import Model


def compiled_propagator_for(model: Model, method: Method) -> CompiledPropagator:
    return (ProjectedPropagator if model.cutoff else SplittingPropagator)(model, method)


def propagator_for(model: Model, method: Method) -> Propagator:
    if method.library:
        return ArrayPropagator(model, method, method.library)
    return compiled_propagator_for(model, method)
