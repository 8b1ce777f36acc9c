"""The error of a user's function of the state, which names the term and the place."""

from collections.abc import Callable

import numpy as np

from gpecore._base.errors import InstabilityError
from gpecore._base.types import Array
from gpecore._physics.sector import Sector
from gpecore._space.axis import names_of

BLOWN_UP = 1e30  # a state this large is at fault itself, and its function is not


class UndefinedTerm(InstabilityError, ValueError):
    """A term is not finite for the values that the state has reached."""


def check_defined(
    sector: Sector, given: Array, results: Array, reason: Callable[[tuple[int, ...], str], str]
) -> None:
    """Raise if any of the results are not finite. Both arrays have a leading component axis.

    `reason` makes the message from the index of a node, and from its place in words.
    """
    fails = ~np.isfinite(results).all(axis=0)
    if sector.slab.everywhere(not fails.any()):
        return
    if not sector.slab.everywhere(np.abs(given).max(initial=0) < BLOWN_UP):
        return
    if not fails.any():
        raise UndefinedTerm("a function of the state is not finite on another rank's nodes")
    sizes = np.where(fails, np.abs(given).sum(axis=0), -1)
    node = tuple(map(int, np.unravel_index(sizes.argmax(), sizes.shape)))
    each = zip(names_of(sector.basis.axes), sector.lines, node, strict=True)
    place = ", ".join(f"{name} = {line.axis.nodes[line.kept][k]:.4g}" for name, line, k in each)
    raise UndefinedTerm(reason(node, place))


def listed(values: Array) -> str:
    """A value for each component, as text."""
    text = ", ".join(f"{value:.4g}" for value in values.tolist())
    return f"({text})" if len(values) > 1 else text
