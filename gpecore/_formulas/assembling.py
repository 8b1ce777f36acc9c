"""From expressions of the state's values to a formula, as `formula.pxi` describes it."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpecore._base import machine
from gpecore._base.types import Reals
from gpecore._formulas.compiling import INSTRUCTION
from gpecore._formulas.expressions import Graph, Node, Sum
from gpecore._formulas.recording import HIGHEST_PRODUCT, NoFormula

MOST_SLOTS = 96  # of one chunk each, which is about the L2 cache's worth


class _Instruction(NamedTuple):
    operation: str
    operands: tuple["_Operand", ...]
    varies: bool  # with the state


_Operand = int | float | Node  # an earlier instruction, a constant, or an input


class _Emitter:
    """The instructions for some sums. Depth first, they leave few values waiting."""

    def __init__(self, graph: Graph, sums: Sequence[Sum]) -> None:
        self.instructions: list[_Instruction] = []
        self._nodes = graph.nodes
        self._done: dict[object, _Operand] = {}
        self._varies: dict[int, bool] = {}
        every = set(sums)
        for place in graph.needed_for(sums):
            operation, operands, _ = graph.nodes[place]
            every.update(operands)
            self._varies[place] = operation == "value" or any(
                self._varies[node] for each in operands for node, _ in each.terms
            )
        self._uses = Counter(node for each in every for node, _ in each.terms)

    def varies(self, operand: _Operand) -> bool:
        if isinstance(operand, Node):
            return operand.operation == "value"
        return isinstance(operand, int) and self.instructions[operand].varies

    def do(self, operation: str, *operands: _Operand) -> int:
        key = operation, *((type(each), each) for each in operands)
        if key not in self._done:
            self._done[key] = len(self.instructions)
            varies = any(map(self.varies, operands))
            self.instructions.append(_Instruction(operation, operands, varies))
        return self._done[key]  # type: ignore[return-value]

    def _fuses(self, term: tuple[int, float]) -> bool:
        """Whether a term is a product that its sum's addition can take along."""
        place, coefficient = term
        is_product = self._nodes[place].operation == "multiply"
        return is_product and abs(coefficient) == 1 and self._uses[place] == 1

    def of_sum(self, each: Sum) -> _Operand:
        """What is the same for any state comes first, and then a term that needs no product."""
        total: _Operand | None = each.constant if each.constant or not each.terms else None
        ranks = {t: (self._varies[t[0]], t[1] != 1, self._fuses(t)) for t in each.terms}
        for place, coefficient in sorted(each.terms, key=ranks.__getitem__):
            if total is None:
                own = self._of_node(place)
                total = own if coefficient == 1 else self.do("multiply", float(coefficient), own)
            elif self._fuses((place, coefficient)):
                operation = "multiply_add" if coefficient > 0 else "multiply_subtract"
                total = self.do(operation, *map(self.of_sum, self._nodes[place].operands), total)
            else:
                total = self.do("multiply_add", float(coefficient), self._of_node(place), total)
        assert total is not None
        return total

    def _of_node(self, place: int) -> _Operand:
        node = self._nodes[place]
        if not node.operands:
            return node
        if place not in self._done:
            operands = [*map(self.of_sum, node.operands)]
            if node.operation == "power" and isinstance(exponent := operands[1], float):
                self._done[place] = self._power(operands[0], exponent)
            else:
                operation = "sqrt" if node.operation == "modulus" else node.operation
                self._done[place] = self.do(operation, *operands)
        return self._done[place]

    def _power(self, base: _Operand, exponent: float) -> _Operand:
        """By products and a root where that can be, and else by a logarithm."""
        if exponent % 0.5 or not abs(exponent) <= HIGHEST_PRODUCT:
            if not exponent % 1:  # the base may be negative
                return self.do("power", base, exponent)
            return self.do("exp", self.do("multiply", exponent, self.do("log", base)))
        if exponent < 0:
            return self.do("divide", 1.0, self._power(base, -exponent))
        if exponent <= 1:
            return base if exponent == 1 else self.do("sqrt", base)
        if exponent % 2:
            return self.do("multiply", self._power(base, exponent - 1), base)
        half = self._power(base, exponent / 2)
        return self.do("multiply", half, half)


class LocalFormula:
    """It takes so many of the state's `values` and so many `planes`, and gives the `results`.

    With a `prelude`, what does not depend on the state is computed there.
    """

    def __init__(
        self,
        graph: Graph,
        results: Sequence[Sum],
        values: int,
        planes: int = 0,
        prelude: bool = False,
    ) -> None:
        emitter = _Emitter(graph, results)
        slots: dict[int, int] = {}  # by instruction
        try:
            for slot, result in enumerate(results, values + planes):
                last = emitter.of_sum(result)
                if not isinstance(last, int) or last in slots:
                    copy = _Instruction("multiply", (1.0, last), emitter.varies(last))
                    last = len(emitter.instructions)
                    emitter.instructions.append(copy)
                slots[last] = slot
        except RecursionError:
            raise NoFormula from None
        instructions = emitter.instructions
        early = [k for k, each in enumerate(instructions) if prelude and not each.varies]
        order = early + sorted(set(range(len(instructions))).difference(early))
        self._results = len(results)
        self.slots = _allot(instructions, order, len(early), slots, values + planes + len(results))
        self.number_places: dict[int, int] = {}  # where in the code each of the graph's goes

        operations = machine.kernels().operations
        first = 3 + INSTRUCTION * len(order)
        code = [float(len(order)), float(len(early)), float(planes)]
        data = [0.0]  # which an operation reads for the operands that it lacks

        def encoded(operand: _Operand) -> int:
            if isinstance(operand, int):
                return slots[operand]
            if isinstance(operand, Node) and operand.operation != "number":
                return operand.index_ + values * (operand.operation == "plane")
            data.append(operand if isinstance(operand, float) else 0.0)
            place = first + len(data) - 1
            if isinstance(operand, Node):
                place = self.number_places.setdefault(operand.index_, place)
            return -place

        for index in order:
            operation, operands, _ = instructions[index]
            if operation not in operations:
                raise NoFormula
            given = [*map(encoded, operands)]
            code += [operations[operation], slots[index], *given, *[-first] * (3 - len(given))]
        self.code = np.array(code + data)

    def __call__(self, inputs: Reals) -> Reals:
        """The results, from an array for each input. Both lie along the first index."""
        results = np.empty((self._results, *inputs.shape[1:]))
        rows = np.ascontiguousarray(inputs, float).reshape(len(inputs), -1)
        machine.kernels().run_on_arrays(
            self.code, rows, results.reshape(self._results, -1), self.slots
        )
        return results


def _allot(
    instructions: Sequence[_Instruction],
    order: list[int],
    early: int,
    slots: dict[int, int],
    first: int,
) -> int:
    """Give each instruction that has none a slot, from the `first` on. Returns how many there are.

    One is free again from the last instruction that reads it. But the body may run many times, so
    it frees none of the prelude's.
    """
    last_use = {
        operand: index
        for index in order
        for operand in instructions[index].operands
        if type(operand) is int and operand not in slots
    }
    prelude = set(order[:early])
    free: list[int] = []
    for index in order:
        ending = {
            each
            for each in instructions[index].operands
            if type(each) is int and last_use.get(each) == index
        }
        free += [slots[each] for each in ending if index in prelude or each not in prelude]
        if index not in slots:
            slots[index] = free.pop() if free else first
            first = max(first, slots[index] + 1)
    if first > MOST_SLOTS:
        raise NoFormula
    return first
