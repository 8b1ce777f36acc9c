"""From a tape to real expressions, with each complex value split into its two parts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpecore._formulas.compiling import check_truths
from gpecore._formulas.expressions import Graph, Sum
from gpecore._formulas.recording import NoFormula, Tape


class Pair(NamedTuple):
    """A complex value."""

    re: Sum
    im: Sum


def as_pair(value: Sum | Pair) -> Pair:
    return value if isinstance(value, Pair) else Pair(value, Sum())


class Datum(NamedTuple):
    """One part of a value on the tape, which NumPy computes."""

    place: int
    is_imaginary: bool

    def among(self, values: Sequence[Any]) -> Any:
        return (np.imag if self.is_imaginary else np.real)(values[self.place])


class SplitTape:
    """The `results` of a tape whose first arguments are the state's `values`, in a graph.

    What the state does not enter becomes the graph's other inputs: its `planes` are the arrays
    that the function has brought in, and its `numbers` depend on the time alone. `sample` has a
    value for each argument, by which it knows what is complex.
    """

    def __init__(
        self, graph: Graph, tape: Tape, values: Sequence[Sum | Pair], sample: Sequence[Any]
    ) -> None:
        check_truths(tape)
        self.planes: list[Datum] = []
        self.numbers: list[Datum] = []
        self._graph = graph
        self._tape = tape
        self._found: dict[int, Sum | Pair] = dict(enumerate(values))
        is_array = [place < len(values) for place in range(len(tape.steps))]
        for place, (_, operands) in enumerate(tape.steps):
            own = np.ndim(tape.constants.get(place, 0))
            is_array[place] |= bool(own) or any(is_array[each] for each in operands)
        self._known = tape.replayed(sample, [p for p, each in enumerate(is_array) if not each])
        for place, (function, operands) in enumerate(tape.steps):
            if function and is_array[place]:
                self._found[place] = self._applied(function.__name__, [*map(self._at, operands)])
        self.results = [*map(self._at, tape.results)]

    def _at(self, place: int) -> Sum | Pair:
        if place not in self._found:
            is_complex = np.iscomplexobj(self._known[place])
            parts = [self._part(Datum(place, each)) for each in (False, True)[: 1 + is_complex]]
            self._found[place] = Pair(*parts) if is_complex else parts[0]
        return self._found[place]

    def _part(self, datum: Datum) -> Sum:
        value = datum.among(self._known)
        if datum.place in self._tape.constants and not np.ndim(value):
            return Sum(float(value))
        data = self.planes if np.ndim(value) else self.numbers
        data.append(datum)
        return self._graph.input("plane" if np.ndim(value) else "number", len(data) - 1)

    def _applied(self, name: str, operands: list[Sum | Pair]) -> Sum | Pair:
        if not any(isinstance(each, Pair) for each in operands):
            return Sum() if name == "imag" else self._graph.do(name, *operands)  # type: ignore[arg-type]
        do = self._graph.do
        a, b = as_pair(operands[0]), as_pair(operands[-1])
        if name in ("add", "subtract"):
            return Pair(do(name, a.re, b.re), do(name, a.im, b.im))
        if name in ("multiply", "square"):
            return self._product(a, b)
        if name in ("divide", "reciprocal"):
            a = a if name == "divide" else Pair(Sum(1.0), Sum())
            if b.im != Sum():
                a, b = self._product(a, _conjugate(b)), as_pair(self._norm(b))
            return Pair(do("divide", a.re, b.re), do("divide", a.im, b.re))
        if name == "where" and not isinstance(operands[0], Pair):
            return Pair(
                *(do(name, a.re, *each) for each in zip(as_pair(operands[1]), b, strict=True))
            )
        if name == "absolute":
            return do("modulus", self._norm(a))
        if name == "exp":
            size = do("exp", a.re) if a.re != Sum() else Sum(1.0)
            return Pair(*(do("multiply", size, do(turn, a.im)) for turn in ("cos", "sin")))
        simple: dict[str, Sum | Pair] = {"real": a.re, "imag": a.im, "positive": a}
        simple |= {"conjugate": _conjugate(a), "negative": Pair(a.re.times(-1), a.im.times(-1))}
        if name not in simple:
            raise NoFormula
        return simple[name]

    def _norm(self, a: Pair) -> Sum:
        do = self._graph.do
        return do("add", do("square", a.re), do("square", a.im))

    def _product(self, a: Pair, b: Pair) -> Pair:
        do = self._graph.do
        return Pair(
            do("subtract", do("multiply", a.re, b.re), do("multiply", a.im, b.im)),
            do("add", do("multiply", a.re, b.im), do("multiply", a.im, b.re)),
        )


def _conjugate(a: Pair) -> Pair:
    return Pair(a.re, a.im.times(-1))
