"""The public way to fixed steps on another array library."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpecore._arrays.advance import Advance
from gpecore._arrays.library import library_for
from gpecore._base import checks
from gpecore._base.blas import serial_blas
from gpecore._base.precision import is_single
from gpecore._physics.equation import Equation
from gpecore._physics.model import Model
from gpecore._plan.plan import check_fixed_step, check_scheme
from gpecore._schemes.scheme import Scheme, recipe_of
from gpecore._space.basis import Basis, marked


def propagator(
    eq: Equation,
    basis: Basis,
    scheme: Scheme,
    dt: float,
    xp: Any,
    *,
    device: Any = None,
    dtype: Any = None,
) -> Callable[..., Any]:
    """Fixed steps as a pure function of an array library's arrays.

    ``jax.jit``, ``vmap`` and ``grad`` take it, as does PyTorch's autograd. Like a `Stepper` it
    does not judge the basis or the step, and a run that blows up gives NaN.

    Parameters
    ----------
    eq : Equation
        Its functions of position are read once, here.
    basis : Basis
    scheme : schemes.Scheme
    dt : float
    xp : module or str
        ``jax.numpy``, ``torch``, ``cupy``, any other namespace of the array API, or its name.
    device : optional
        One of that library's. By default its own default.
    dtype : optional
        ``np.complex128``, the default, or ``np.complex64``.

    Returns
    -------
    callable
        ``advance(psi, steps=1, t=0.0, amplitudes=None)``, which gives a new array. `psi` has the
        shape of a state's, after any axes of a batch. ``amplitudes[i, j]`` stands in for the
        amplitude of the j-th `Drive` throughout step i.
    """
    model = Model(eq, marked(basis, False))
    recipe = recipe_of(check_scheme(model, scheme))
    dt = check_fixed_step(model, checks.real("dt", dt))
    # PyTorch's types print as torch.complex64.
    name = str(dtype).removeprefix("torch.")
    single = is_single(np.complex128 if dtype is None else name if name != str(dtype) else dtype)
    if (library := library_for(xp, device, single)) is None:
        raise TypeError("xp must be an array library, such as cupy, torch or jax.numpy, not None")
    with serial_blas, library.active():
        steps_of = Advance(model, library, recipe, dt, model.controls)

    def advance(psi: Any, steps: int = 1, t: float = 0.0, amplitudes: Any = None) -> Any:
        """The state after so many steps from the time t."""
        return steps_of(psi, steps, t, amplitudes)

    return advance
