"""Real expressions in a form that merges like terms, and their derivatives."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gpecore._formulas.compiling import BY_OTHERS
from gpecore._formulas.recording import NoFormula


class Sum(NamedTuple):
    """A constant, plus multiples of some of a graph's nodes."""

    constant: float = 0.0
    terms: tuple[tuple[int, float], ...] = ()  # by rising node

    def times(self, factor: float) -> "Sum":
        if not factor:
            return Sum()
        constant = self.constant and factor * self.constant
        return Sum(constant, tuple((node, factor * own) for node, own in self.terms))

    def factored(self) -> tuple[float, "Sum"]:
        """A lone term's coefficient is taken out."""
        if self.constant or len(self.terms) != 1:
            return 1.0, self
        ((node, coefficient),) = self.terms
        return coefficient, Sum(0.0, ((node, 1.0),))


class Node(NamedTuple):
    """An operation by the name of its ufunc, or else an input."""

    operation: str
    operands: tuple[Sum, ...] = ()
    index_: int = 0  # of an input


class Graph:
    """The nodes of some expressions. Equal ones are one, and each follows its operands."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Node, int] = {}

    def _node(self, node: Node) -> Sum:
        if node not in self._known:
            self._known[node] = len(self.nodes)
            self.nodes.append(node)
        return Sum(0.0, ((self._known[node], 1.0),))

    def input(self, kind: str, index: int) -> Sum:
        """A "value" of the state, a "plane" that is the same for any state, or a "number"."""
        return self._node(Node(kind, (), index))

    def do(self, operation: str, *given: Sum | float) -> Sum:
        """Apply a ufunc, or "modulus": the root of a sum of squares."""
        operands = [each if isinstance(each, Sum) else Sum(float(each)) for each in given]
        a, b = operands[0], operands[-1]
        if operation in BY_OTHERS:
            return BY_OTHERS[operation](self.do, *operands)  # type: ignore[return-value]
        if operation in ("add", "subtract"):
            return _added(a, b.times(-1) if operation == "subtract" else b)
        if operation == "multiply":
            return self._product(a, b)
        if operation == "divide" and b.constant and not b.terms:
            return a.times(1 / b.constant)
        if operation == "divide":
            factor, a = a.factored()
            return self._node(Node("divide", (a, b))).times(factor) if a != Sum() else a
        if operation == "sqrt":
            return self.do("power", a, 0.5)
        if operation == "power" and b in (Sum(0.0), Sum(1.0)):
            return a if b.constant else Sum(1.0)
        if operation == "where" and b == operands[1]:
            return b
        return self._node(Node(operation, tuple(operands)))

    def _product(self, a: Sum, b: Sum) -> Sum:
        if not (a.terms and b.terms):
            return a.times(b.constant) if a.terms else b.times(a.constant)
        (first, a), (second, b) = a.factored(), b.factored()
        node = self.nodes[a.terms[0][0]]
        if a == b == self._node(node) and node.operation == "modulus":
            return node.operands[0].times(first * second)
        return self._node(Node("multiply", (min(a, b), max(a, b)))).times(first * second)

    def needed_for(self, sums: Iterable[Sum]) -> list[int]:
        """The nodes that these depend on, in rising order."""
        needed = {node for each in sums for node, _ in each.terms}
        for place in reversed(range(len(self.nodes))):
            if place in needed:
                needed.update(n for each in self.nodes[place].operands for n, _ in each.terms)
        return sorted(needed)

    def derivative(self, of: Sum, index: int) -> Sum:
        """With respect to one of the state's values. It is NaN wherever the expression is."""
        slopes: dict[int, Sum] = {}

        def slope(each: Sum) -> Sum:
            total = Sum(0.0 if math.isfinite(each.constant) else math.nan)
            for node, coefficient in each.terms:
                total = _added(total, slopes[node].times(coefficient))
            return total

        for place in self.needed_for([of]):
            node = self.nodes[place]
            if not node.operands:
                slopes[place] = Sum(float(node == Node("value", (), index)))
            else:
                slopes[place] = self._chained(node, [*map(slope, node.operands)])
        return slope(of)

    def _chained(self, node: Node, slopes: list[Sum]) -> Sum:
        """The slope of a node, from those of its operands."""
        do = self.do
        own = self._node(node)
        operation, (a, *others), _ = node
        if operation in _STEPS or not any(each != Sum() for each in slopes):
            return Sum()
        if operation in _SLOPES:
            return do("multiply", _SLOPES[operation](do, a, own), slopes[0])
        if operation == "where":
            return do("where", a, *slopes[1:])
        if operation not in ("multiply", "divide", "maximum", "power"):
            raise NoFormula
        (b,), (da, db) = others, slopes
        if operation == "multiply":
            return do("add", do("multiply", da, b), do("multiply", a, db))
        if operation == "divide":
            return do("divide", do("subtract", da, do("multiply", own, db)), b)
        if operation == "maximum":
            return do("where", do("less", a, b), db, da)
        lower = do("multiply", do("multiply", b, do("power", a, do("subtract", b, 1.0))), da)
        return do("add", lower, do("multiply", own, do("multiply", do("log", a), db)))


def _added(a: Sum, b: Sum) -> Sum:
    terms = dict(a.terms)
    for node, coefficient in b.terms:
        terms[node] = terms.get(node, 0.0) + coefficient
    return Sum(a.constant + b.constant, tuple(sorted(each for each in terms.items() if each[1])))


def _over(do: Callable[..., Sum], numerator: float, a: Sum) -> Sum:
    """The slope of a logarithm, which ends where that does."""
    return do("where", do("less", a, 0.0), math.nan, do("divide", numerator, a))


def _bell(do: Callable[..., Sum], a: Sum) -> Sum:
    return do("exp", do("square", a).times(-1)).times(2 / math.sqrt(math.pi))


def _inverse_root(do: Callable[..., Sum], sign: float, a: Sum) -> Sum:
    return do("power", do("add", 1.0, do("square", a).times(sign)), -0.5)


_STEPS = {"less", "equal", "floor", "ceil", "rint"}

# The derivatives of the functions of one operand, from that and from their own value.
_SLOPES: dict[str, Callable[[Callable[..., Sum], Sum, Sum], Sum]] = {
    "absolute": lambda do, a, own: do("sign", a),
    "exp": lambda do, a, own: own,
    "expm1": lambda do, a, own: do("add", own, 1.0),
    "log": lambda do, a, own: _over(do, 1.0, a),
    "log2": lambda do, a, own: _over(do, 1 / math.log(2), a),
    "log10": lambda do, a, own: _over(do, 1 / math.log(10), a),
    "log1p": lambda do, a, own: _over(do, 1.0, do("add", a, 1.0)),
    "cbrt": lambda do, a, own: do("divide", own, a).times(1 / 3),
    "sin": lambda do, a, own: do("cos", a),
    "cos": lambda do, a, own: do("sin", a).times(-1),
    "tan": lambda do, a, own: do("add", 1.0, do("square", own)),
    "sinh": lambda do, a, own: do("cosh", a),
    "tanh": lambda do, a, own: do("subtract", 1.0, do("square", own)),
    "arcsin": lambda do, a, own: _inverse_root(do, -1, a),
    "arccos": lambda do, a, own: _inverse_root(do, -1, a).times(-1),
    "arcsinh": lambda do, a, own: _inverse_root(do, 1, a),
    "arctan": lambda do, a, own: do("reciprocal", do("add", 1.0, do("square", a))),
    "erf": lambda do, a, own: _bell(do, a),
    "erfc": lambda do, a, own: _bell(do, a).times(-1),
}
