"""gpecore, with everything timed: the basis, the plan, the steps and the diagnostics."""

import gpecore as gp
from bench.peers.grids import basis_of, timed


def available():
    return True


def prepare(workload, setting, folder):
    def compute():
        eq, basis = gp.Equation(workload.dim, workload.beta), basis_of(workload.dim, setting)
        if not workload.duration:
            # The energy's error is about the square of the residual.
            return gp.ground_state(eq, basis, tol=1e-5, threads=1)
        if setting.accuracy:
            start = basis.sample(workload.start)
            return gp.evolve(eq, start, workload.duration, tol=setting.accuracy, threads=1)
        how = {"dt": workload.duration / setting.steps, "threads": 1}
        scheme = gp.schemes.blanes_moan(setting.method)
        return gp.evolve(eq, basis.sample(workload.start), workload.duration, scheme=scheme, **how)

    return timed(compute, lambda result: result.state)


class Plain:
    """With no setting but the tolerance."""

    available = staticmethod(available)

    @staticmethod
    def prepare(workload, setting, folder):
        def compute():
            eq, tol = gp.Equation(workload.dim, workload.beta), setting.accuracy
            start = gp.sample(workload.start, workload.dim, tol=tol / 10)
            return gp.evolve(eq, start, workload.duration, tol=tol, adapt=True, threads=1)

        return timed(compute, lambda result: result.state)
