"""The formula of a function of the state and the time, whose coordinates are arrays on its tape."""

from collections.abc import Sequence

import numpy as np

from gpecore._base.types import Reals
from gpecore._formulas.assembling import LocalFormula
from gpecore._formulas.compiling import needed_for
from gpecore._formulas.complex_parts import Pair, SplitTape, as_pair
from gpecore._formulas.expressions import Graph
from gpecore._formulas.recording import Tape


class TimedFormula:
    """It takes the real and imaginary parts of so many components, and gives those of each result.

    NumPy computes what the state does not enter: `planes`, and `numbers` for the `places` in its
    code. They may come from any tape with the same steps.
    """

    def __init__(self, tape: Tape, components: int, t: float) -> None:
        graph = Graph()
        each = range(components)
        values = [Pair(*(graph.input("value", 2 * c + k) for k in (0, 1))) for c in each]
        self._zeros = [0j] * components
        self._split = split = SplitTape(graph, tape, values, [*self._zeros, t])
        self.plane_count = len(split.planes)
        results = [part for result in split.results for part in as_pair(result)]
        self.formula = LocalFormula(graph, results, 2 * components, self.plane_count, prelude=True)
        self.places = [*self.formula.number_places.values()]
        self._numbers = [split.numbers[index] for index in self.formula.number_places]
        self._by_numpy = needed_for(tape.steps, [datum.place for datum in self._numbers])

    def planes(self, tape: Tape) -> list[Reals]:
        values = tape.replayed([], [])
        return [datum.among(values) * 1.0 for datum in self._split.planes]

    def numbers(self, tape: Tape, times: Sequence[float]) -> Reals:
        """A row for each time."""
        values = tape.replayed([*self._zeros, np.array(times)], self._by_numpy)
        rows = np.empty((len(times), len(self._numbers)))
        for column, datum in zip(rows.T, self._numbers, strict=True):
            column[...] = datum.among(values)
        return rows
