"""An array library with a device and a precision, and the few things that the standard lacks."""

import importlib
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from gpecore._base import machine
from gpecore._base.precision import SINGLE, check_range
from gpecore._base.types import Array, Reals

Tensor: TypeAlias = Any  # one of the library's arrays. A scalar may be a Python number too
Body: TypeAlias = Callable[..., Tensor]  # of a loop: from a state and one row of each table


class Library:
    """Any namespace that follows the standard, of 2023 or later."""

    def __init__(self, xp: Any, device: Any, single: bool) -> None:
        self.xp = xp
        self.device = device
        self.single = single
        self.real = xp.float32 if single else xp.float64
        self.complex = xp.complex64 if single else xp.complex128
        # It is added to what has a root or a logarithm taken.
        self.tiny = 1e-30 if single else 1e-60

    def active(self) -> AbstractContextManager[Any]:
        """Within this, new arrays are made on its device."""
        return nullcontext()

    def _narrowed(self, values: Array) -> Array:
        """A copy in its precision."""
        if self.single:
            check_range(SINGLE, [max(1.0, float(np.abs(values).max(initial=0)))], "a term's value")
        kinds = (np.float32, np.complex64) if self.single else (np.float64, np.complex128)
        with np.errstate(under="ignore"):
            return np.array(values, kinds[values.dtype.kind == "c"], order="C")

    def put(self, values: Tensor) -> Tensor:
        """On the device, if it is not there yet."""
        if not isinstance(values, np.ndarray | float | complex):
            return values
        return self._uploaded(self._narrowed(np.asarray(values)))

    def _uploaded(self, values: Array) -> Tensor:
        return self.xp.asarray(values, device=self.device)

    def fetch(self, values: Tensor) -> Array:
        """To the host. Nothing else reads a value."""
        return np.from_dlpack(self.xp.asarray(values, device=self.xp.zeros(0).device))

    def wait_for(self, values: Tensor) -> None:
        """Return once they are computed, where work would otherwise pile up."""

    def join(self, real: Tensor, imaginary: Tensor) -> Tensor:
        return self.xp.astype(imaginary, self.complex) * 1j + real

    def matmul(self, left: Tensor, right: Tensor) -> Tensor:
        return left @ right

    def special(self, name: str) -> Callable[[Tensor], Tensor] | None:
        """One of SciPy's functions, if the library has it."""
        return None

    def is_traced(self, value: object) -> bool:
        """Whether it stands for a value that is not known yet."""
        return False

    def on_host(self, f: Callable[[float], Reals], t: Tensor, shape: tuple[int, ...]) -> Tensor:
        """What Python computes for a time, on the device."""
        return self.put(f(t))

    def compiled(
        self, f: Callable[..., Tensor], static: Sequence[int] = ()
    ) -> Callable[..., Tensor]:
        """With these arguments as constants."""
        return f

    def for_loop(self, table: Tensor) -> Tensor:
        """One of the host's, as `loop` reads it best."""
        return table

    def loop(self, body: Body, psi: Tensor, tables: Sequence[Tensor], count: Any) -> Tensor:
        """Apply the body so many times, to one row of each table after another."""
        for index in range(count):
            psi = body(psi, *(table[index, ...] for table in tables))
        return psi


class _NumPy(Library):
    def fetch(self, values: Tensor) -> Array:
        return np.asarray(values)

    def special(self, name: str) -> Callable[[Tensor], Tensor] | None:
        return getattr(importlib.import_module("scipy.special"), name, None)


class _CuPy(Library):
    def __init__(self, xp: Any, device: Any, single: bool) -> None:
        self._cupy = cupy = xp
        device = device if isinstance(device, cupy.cuda.Device) else cupy.cuda.Device(device)
        super().__init__(machine.import_extra("array_api_compat.cupy", "arrays"), device, single)

    def active(self) -> AbstractContextManager[Any]:
        return self._cupy.cuda.Device(self.device.id)  # type: ignore[no-any-return]

    def _uploaded(self, values: Array) -> Tensor:
        with self.active():
            return self._cupy.asarray(values)

    def fetch(self, values: Tensor) -> Array:
        return np.asarray(self._cupy.asnumpy(values))

    def special(self, name: str) -> Callable[[Tensor], Tensor] | None:
        return getattr(importlib.import_module("cupyx.scipy.special"), name, None)


class _PyTorch(Library):
    def __init__(self, xp: Any, device: Any, single: bool) -> None:
        self._torch = xp
        super().__init__(machine.import_extra("array_api_compat.torch", "torch"), device, single)

    def fetch(self, values: Tensor) -> Array:
        return np.asarray(values.numpy(force=True))

    def join(self, real: Tensor, imaginary: Tensor) -> Tensor:
        return self._torch.complex(real, imaginary)

    def special(self, name: str) -> Callable[[Tensor], Tensor] | None:
        return getattr(self._torch.special, name, None)


class _Jax(Library):
    def __init__(self, xp: Any, device: Any, single: bool) -> None:
        self._jax = jax = machine.import_extra("jax", "jax")
        if not single and jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
            raise ValueError(
                "xp is JAX, which would compute in single precision: call "
                'jax.config.update("jax_enable_x64", True) first, or give dtype=np.complex64'
            )
        try:
            device = jax.devices(device)[0] if isinstance(device, str) else device
        except RuntimeError as error:
            raise ValueError(f"device {device!r} is none that JAX has: {error}") from error
        super().__init__(jax.numpy, device, single)

    def _uploaded(self, values: Array) -> Tensor:
        return self._jax.device_put(values, self.device)

    def fetch(self, values: Tensor) -> Array:
        return np.asarray(self._jax.device_get(values))

    def wait_for(self, values: Tensor) -> None:
        values.block_until_ready()

    def join(self, real: Tensor, imaginary: Tensor) -> Tensor:
        return self._jax.lax.complex(*self.xp.broadcast_arrays(real, imaginary))

    def matmul(self, left: Tensor, right: Tensor) -> Tensor:
        return self.xp.matmul(left, right, precision="highest")  # a GPU would round to 10 bits

    def special(self, name: str) -> Callable[[Tensor], Tensor] | None:
        return getattr(importlib.import_module("jax.scipy.special"), name, None)

    def is_traced(self, value: object) -> bool:
        return isinstance(value, self._jax.core.Tracer)

    def on_host(self, f: Callable[[float], Reals], t: Tensor, shape: tuple[int, ...]) -> Tensor:
        if not self.is_traced(t):
            return self.put(f(t))
        return self._jax.pure_callback(
            lambda t: self._narrowed(np.broadcast_to(f(float(t)), shape)),
            self._jax.ShapeDtypeStruct(shape, self.real),
            t,
            vmap_method="sequential",
        )

    def compiled(
        self, f: Callable[..., Tensor], static: Sequence[int] = ()
    ) -> Callable[..., Tensor]:
        return self._jax.jit(f, static_argnums=static)  # type: ignore[no-any-return]

    def for_loop(self, table: Tensor) -> Tensor:
        return self.put(table)

    def loop(self, body: Body, psi: Tensor, tables: Sequence[Tensor], count: Any) -> Tensor:
        """In blocks of √count.

        A gradient keeps the start of each block, and within one the start of each step. To take a
        step again is quicker than to store what it made.
        """
        jax = self._jax
        if self.is_traced(count):
            return jax.lax.fori_loop(0, count, lambda _, psi: body(psi), psi)

        again = partial(jax.checkpoint, prevent_cse=False)
        step = again(lambda psi, row: (body(psi, *row), None))

        def block(psi: Tensor, rows: Sequence[Tensor], length: int) -> Tensor:
            return jax.lax.scan(step, psi, rows, length)[0]

        length = max(math.isqrt(count), 1)
        blocks, rest = divmod(count, length)
        whole = [t[: blocks * length].reshape(blocks, length, *t.shape[1:]) for t in tables]
        outer = again(lambda psi, rows: (block(psi, rows, length), None))
        psi = jax.lax.scan(outer, psi, whole, blocks)[0]
        return block(psi, [t[count - rest :] for t in tables], rest) if rest else psi


_KINDS = {"numpy": _NumPy, "cupy": _CuPy, "torch": _PyTorch, "jax": _Jax}


def _imported(name: str) -> Any:
    if name.startswith("cupy"):
        try:
            return importlib.import_module("cupy")
        except ImportError as error:
            raise ImportError(
                "this needs CuPy, in the build for your GPU: run pip install cupy-cuda12x, say, "
                'and in a clone of gpecore pip install ".[arrays]"'
            ) from error
    package = name.partition(".")[0]
    return machine.import_extra(name, package if package in ("jax", "torch") else "arrays")


def library_for(xp: Any, device: Any, single: bool) -> Library | None:
    """From the arguments of a public call. With no `xp`, there is none."""
    if xp is None:
        if device is not None:
            raise ValueError("device needs an array library: give xp too, as in xp=torch")
        return None
    name = xp if isinstance(xp, str) else getattr(xp, "__name__", "")
    package = name.removeprefix("array_api_compat.").partition(".")[0]
    kind = _KINDS.get(package, Library)
    xp = (
        _imported(package if package in _KINDS else name)
        if kind is not Library or xp is name
        else xp
    )
    if kind is Library and not all(hasattr(xp, own) for own in ("asarray", "astype", "fft")):
        raise TypeError(
            f"xp must be an array library, such as cupy, torch or jax.numpy, not {xp!r}"
        )
    library = kind(xp, device, single)
    try:
        probe = library.put(np.zeros(1, complex))
    except (AssertionError, RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"device {device!r} cannot hold this dtype's arrays: {error}") from error
    if probe.dtype != library.complex:
        raise ValueError(f"xp makes arrays of {probe.dtype} on this device: give that as dtype")
    return library
