"""The reusable plan, for programs that own the loop over time."""

import copy
import weakref
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpecore import _engine
from gpecore._base import checks
from gpecore._base.blas import serial_blas
from gpecore._base.errors import warn_caller
from gpecore._base.precision import is_single
from gpecore._base.seeds import Seed, key_from
from gpecore._base.types import Complexes
from gpecore._dynamics.propagators.base import Method
from gpecore._dynamics.propagators.choice import compiled_propagator_for
from gpecore._dynamics.ranks import Ranks
from gpecore._dynamics.stepping import unstable
from gpecore._physics.equation import Equation, beta_shape, leading_shape
from gpecore._physics.model import Model
from gpecore._physics.ramps import checked_beta, shape_of_beta
from gpecore._physics.terms.base import Profile, check_terms, parts_from
from gpecore._physics.terms.potential import potential_for
from gpecore._plan.plan import check_fixed_step, check_scheme
from gpecore._results.task import check_clock, latest_time
from gpecore._schemes.scheme import Scheme
from gpecore._space.basis import Basis, marked
from gpecore._space.collective import collective
from gpecore._space.states import State

_BUSY = "another thread is using this Stepper: give each thread its own"
_NO_TIME = checks.Default(0.0)


class Stepper:
    """Steps the caller's array in place, without the GIL.

    It does not watch the resolution: check ``State(basis, psi).tail`` now and then.

    Parameters
    ----------
    eq : Equation
    basis : Basis
    scheme : schemes.Scheme
    dt : float
        The step. It is negative to run backwards.
    threads : int or None
        None picks a count from the size of the problem.
    rng : int or numpy.random.Generator, optional
        For `Noise`, which goes on from call to call.
    dtype : np.complex128 or np.complex64
        The precision of the steps, and the type of the arrays that `advance` takes.
    """

    @collective
    def __init__(
        self,
        eq: Equation,
        basis: Basis,
        scheme: Scheme,
        dt: float,
        *,
        threads: int | None = 1,
        rng: Seed = None,
        dtype: DTypeLike = np.complex128,
    ) -> None:
        self._model = model = Model(eq, marked(basis, False))
        self._team = model.slab.team
        self._scheme = check_scheme(model, scheme)
        self._threads = threads
        self._dt = check_fixed_step(model, checks.real("dt", dt))
        single = is_single(dtype)
        self._dtype = np.dtype(np.complex64 if single else np.complex128)
        if self._team:
            self._team.meet((scheme, self._dt, single))
        key = key_from(rng, bool(model.noise))
        method = Method(scheme, False, threads, Ranks(), key, (), single)
        with serial_blas:
            self._propagator = compiled_propagator_for(model, method)
            self._engine = self._propagator.advancer(self._dt)  # the C interface knows this name
        self._shape = model.psi_shape
        self._rng = rng
        self._latest = latest_time(self._dt)
        self._minds_time = not model.static
        self._last_call: tuple[weakref.ref[Complexes], int, int] | None = None

    @property
    def equation(self) -> Equation:
        """The equation, with any changes made since."""
        return self._model.eq

    @property
    def basis(self) -> Basis:
        """The basis."""
        return self._model.basis

    @property
    def scheme(self) -> Scheme:
        """The scheme."""
        return self._scheme

    @property
    def dt(self) -> float:
        """The step."""
        return self._dt

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the arrays that it steps."""
        return self._dtype

    @property
    def t(self) -> float:
        """The time at which the last `advance` left its array, also if an exception ended it."""
        return self._engine.time

    @property
    def flows(self) -> int:
        """The flows run so far."""
        return self._propagator.flows

    def advance(self, psi: Complexes, steps: int = 1, t: float = _NO_TIME) -> float:
        """Take steps, in place.

        After an exception, Ctrl-C included, `psi` holds the last whole step and `t` its time.

        Parameters
        ----------
        psi : ndarray
            Writable, C-contiguous, and of the Stepper's `dtype`.
        steps : int
        t : float
            The time of `psi`. Without it every call starts at 0: a loop of such calls gets one
            warning if the equation depends on time.

        Returns
        -------
        float
            The new time.
        """
        if self._team and not self._team.depth:
            with self._team.jointly(("advance", steps, t)):
                return self.advance(psi, steps, t)
        if not (
            type(psi) is np.ndarray
            and psi.dtype is self._dtype
            and psi.shape == self._shape
            and psi.flags.carray
        ):
            self._check_array(psi)
        # The usual cases are spelt out: two calls would add a sixth to the overhead.
        if type(steps) is not int or not 0 <= steps < 2**62:
            steps = checks.integer("steps", steps, 0)
        if t is _NO_TIME:
            if self._minds_time:
                return self._advance_from_zero(psi, steps)
            t = 0.0
        elif type(t) is not float or not abs(t) < self._latest:
            check_clock("dt", self._dt, t := checks.real("t", t))
        status, reached = self._engine.advance(psi, steps, t)
        if not status:
            return reached
        if status == _engine.BUSY:
            raise RuntimeError(_BUSY)
        if status == _engine.NOT_FINITE:
            raise ValueError("psi holds NaN or infinity, or its mass overflows: give finite values")
        raise unstable(State(self.basis, psi, reached), reached, self._dt)

    def _advance_from_zero(self, psi: Complexes, steps: int) -> float:
        """Warn if this goes on from the last result, rather than starting afresh."""
        before = zlib.crc32(psi.data)
        if self._last_call is not None:
            array, start, end = self._last_call
            if before != start and (array() is psi or before == end):
                self._minds_time = False
                warn_caller(
                    UserWarning(
                        "advance starts the clock at 0 in every call, and this equation depends on "
                        "time: pass t, as in t = stepper.advance(psi, steps, t)"
                    )
                )
        reached = self.advance(psi, steps, 0.0)
        self._last_call = weakref.ref(psi), before, zlib.crc32(psi.data)
        return reached

    def _check_array(self, psi: object) -> None:
        remedy = f"it is changed in place, so pass np.array(psi, np.{self._dtype}, order='C')"
        if not isinstance(psi, np.ndarray) or psi.dtype != self._dtype:
            kind = getattr(psi, "dtype", type(psi).__name__)
            raise TypeError(f"psi must be a {self._dtype} array, not {kind}: {remedy}")
        if psi.shape != self._shape:
            raise ValueError(f"psi has shape {psi.shape}: this Stepper needs {self._shape}")
        if not psi.flags.carray:
            raise ValueError(f"psi must be writable, aligned and C-contiguous: {remedy}")

    @collective
    def set_beta(self, beta: ArrayLike | Callable[[float], ArrayLike]) -> None:
        """Change the interaction for the steps to come. The number of components must stay."""
        eq = self.equation
        model = copy.copy(self._model)
        shape = shape_of_beta(checked_beta(beta), eq.atomic_masses)
        if shape != beta_shape(eq):
            raise ValueError(f"beta must keep its shape {beta_shape(eq)}, not {shape}")
        model.set_equation(Equation(eq.dim, beta, eq.gamma, eq.terms, eq.atomic_masses))
        if callable(eq.beta) or callable(model.eq.beta):
            model.set_parts([*model.by_term[:-1], model.ramps_on(self.basis)])
        self._change_to(model)

    @collective
    def set_potential(self, f: Profile | None, component: int | None = None) -> None:
        """Replace the `Potential` terms that have this `component`. The trap and the rest stay.

        Parameters
        ----------
        f : callable, array_like or None
            As for `Potential`. An array is copied. None removes them.
        component : int, optional
        """
        eq = self.equation
        model = copy.copy(self._model)
        added, replaces = potential_for(f, component)
        check_terms([added], eq.dim, eq.components)
        terms = [term for term in eq.terms if not replaces(term)]
        *of_terms, of_ramps = model.by_term
        by_term = [own for term, own in zip(eq.terms, of_terms, strict=True) if not replaces(term)]
        if f is not None:
            terms.append(added)
            by_term.append(parts_from(added, self.basis, eq.dim, leading_shape(eq)))
        model.set_equation(Equation(eq.dim, eq.beta, eq.gamma, terms, eq.atomic_masses))
        model.set_parts([*by_term, of_ramps])
        check_scheme(model, self._scheme)
        self._change_to(model)

    def _change_to(self, model: Model) -> None:
        if not self._propagator.change_to(model):
            raise RuntimeError(_BUSY)
        self._minds_time = self._minds_time or (self._model.static and not model.static)
        self._model = model

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.equation, self.basis, self._scheme, self._dt
        return partial(Stepper, threads=self._threads, rng=self._rng, dtype=self._dtype), arguments

    def __repr__(self) -> str:
        return f"Stepper({self.equation}, shape={self._shape}, {self._scheme}, dt={self._dt:g})"
