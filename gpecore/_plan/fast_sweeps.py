"""The linear flow along a Fourier or Sine axis, by our own fast transforms."""

import functools

import numpy as np

from gpecore import _engine
from gpecore._base.memory import aligned_zeros, round_up
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.lines import Line
from gpecore._plan.layout import Layout
from gpecore._plan.sweeps import NO_SHEAR, Strides, Sweep
from gpecore._space.axis import Axis, modes_of
from gpecore._space.staging import staged, turns


def _as_vectors(values: Complexes) -> Reals:
    """Complex values as a vector of real parts and one of imaginary parts. The last axis runs over
    the lanes.
    """
    table = aligned_zeros(*values.shape[:-1], 2, values.shape[-1])
    table[..., 0, :] = values.real
    table[..., 1, :] = values.imag
    return table


def lane_order(modes: Array) -> Array:
    """The even lanes' entries, then the odd ones': the order in which the kernel takes pairs apart
    most cheaply.
    """
    return np.concatenate([modes[..., ::2], modes[..., 1::2]], axis=-1)


class FastTransform:
    """The constants of one length of transform, and the `energies` that the entries of its table
    stand for.

    A sine transform is an FFT of the reordered line, whose modes k and n - k come as `pairs`. In 1D
    the line is dealt out among the lanes, and a last transform across them has the `twiddles`.
    """

    def __init__(self, axis: Axis, dim: int, lanes: int) -> None:
        n = axis.n
        radices = modes_of(axis).radices(dim, lanes)
        self.stages, self.roots, order = staged(radices)
        self.order = order
        self.rows = (rows := len(order))
        self.pairs: Array | None = None
        self.twiddles: Array | None = None
        self.scale = 1 / n
        kinetic = modes_of(axis).kinetic.diagonal
        modes = order
        if not modes_of(axis).periodic:
            modes = order[2 * order <= rows]
        if dim == 1:
            # Squares of rows, and in each the modes that their lanes will give.
            modes = np.pad(modes, (0, -len(modes) % lanes), "edge")
            across = np.arange(lanes)[:, None]
            factors = turns(modes.reshape(-1, 1, lanes) * across[1:], n)
            wavenumbers = modes.reshape(-1, 1, lanes) + rows * across
        if modes_of(axis).periodic:
            self.modes = lane_order(wavenumbers).ravel() if dim == 1 else order
            self.energies = kinetic[self.modes]
            self.twiddles = _as_vectors(factors) if dim == 1 else None
            return
        row_of = np.argsort(order)
        self.pairs = np.stack([row_of[modes], row_of[-modes]], axis=1).astype(np.intc)
        self.scale = 0.5 / n
        kinetic = np.append(0, kinetic)
        if dim == 1:
            self.twiddles = _as_vectors(np.hstack([factors, turns(-wavenumbers, 2 * n)]))
            modes = lane_order(wavenumbers)
        else:
            self.twiddles = turns(-modes, 2 * n)
            modes = modes[:, None]
        # There is no mode 0. It stands at the level of the lowest, lest it set the floor.
        kinetic[0] = kinetic[1]
        self.energies = kinetic[np.stack([modes, n - modes], axis=-2).ravel()]


def fast_transform(axis: Axis, layout: Layout) -> FastTransform:
    key = layout.dim, layout.lanes
    make = functools.partial(FastTransform, axis, *key)
    return modes_of(axis).kept((*key, modes_of(axis).radices(*key)), make)


class FastSweep(Sweep):
    """The pass along an axis by our own transform."""

    def __init__(self, line: Line, layout: Layout, shear: Strides = NO_SHEAR) -> None:
        transform = fast_transform(line.axis, layout)
        self.lines = layout.lines_along(line.at, any(shear), layout.lanes)
        self.work = 2 * layout.lanes * round_up(transform.rows, layout.lanes)
        self.engine_pass = _engine.Pass.sweep(
            "fourier" if transform.pairs is None else "sines",
            self.lines,
            shape=(1, transform.rows, 0),
            forward=layout.narrowed(transform.roots),
            backward=None if transform.twiddles is None else layout.narrowed(transform.twiddles),
            radices=transform.stages,
            pairs=transform.pairs,
            shear=shear,
        )


def needs_scipy(line: Line, layout: Layout) -> bool:
    """Whether an axis is too long for matrices, and of a size that our own transform lacks."""
    return line.long and not line.modes.radices(layout.dim, layout.lanes)
