"""Composite Gauss-Legendre quadrature."""

import functools

import numpy as np

from gpecore._base.types import Reals

PANEL_NODES = 32
PANEL_RADIANS = 50.0  # the phase of a wave that such a panel integrates to rounding


@functools.cache
def _one_panel() -> tuple[Reals, Reals]:
    return np.polynomial.legendre.leggauss(PANEL_NODES)


def panel_rule(low: float, high: float, wavenumber: float) -> tuple[Reals, Reals]:
    """Nodes and weights that integrate waves up to this wavenumber."""
    count = 1 + int(wavenumber * (high - low) / PANEL_RADIANS)
    nodes, weights = _one_panel()
    half = (high - low) / (2 * count)
    points = low + half * np.add.outer(2 * np.arange(count) + 1, nodes)
    return points.ravel(), np.tile(half * weights, count)
