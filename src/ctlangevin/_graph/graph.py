"""Expression graphs: functions as plain data, to evaluate, print, store and send."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._types import Json
from .operations import COMPARISONS, OPERATIONS
from .tables import Table

_LONGEST_TEXT = 400
_ATOM = 5
# These have a pole, or an end to their domain.
_PARTIAL = frozenset(
    {"divide", "remainder", "floor_divide", "power", "sqrt", "log", "log2", "log10", "log1p"}
    | {"arcsin", "arccos", "arccosh", "arctanh"}
)


class Node(NamedTuple):
    """An operation on earlier nodes, a ``"constant"``, or the ``"input"`` numbered `value`.

    The value of a constant is a float, or the `Table` that a ``"lookup"`` reads.
    """

    operation: str
    operands: tuple[int, ...] = ()
    value: Any = 0.0


@dataclass(frozen=True)
class Graph:
    """A function of the named `inputs`. Each node comes after its operands."""

    inputs: tuple[str, ...]
    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    def evaluate(self, *arguments: Any, disturb: Callable[..., Any] | None = None) -> list[Any]:
        """Compute the outputs with NumPy. An output that is constant comes back as a scalar.

        `disturb` maps an operation's name, result and operands to the value to go on with.
        """
        kept = set(self.outputs)
        last_use = {operand: at for at, node in enumerate(self.nodes) for operand in node.operands}
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for at, (operation, operands, value) in enumerate(self.nodes):
                if operation == "input":
                    values[at] = arguments[int(value)]
                elif operation == "constant":
                    values[at] = value
                else:
                    given = [values[i] for i in operands]
                    values[at] = OPERATIONS[operation].compute(*given)
                    if disturb:
                        values[at] = disturb(operation, values[at], *given)
                for operand in operands:
                    if last_use[operand] == at and operand not in kept:
                        values.pop(operand, None)
        return [values[output] for output in self.outputs]

    def dependencies(self) -> list[frozenset[int]]:
        """Return, for each node, the numbers of the inputs that it depends on."""
        found: list[frozenset[int]] = []
        for operation, operands, value in self.nodes:
            own = frozenset([int(value)] if operation == "input" else [])
            found.append(own.union(*[found[operand] for operand in operands]))
        return found

    def constant(self, node: int) -> float | None:
        """Return a node's value if it is a constant number."""
        operation, _, value = self.nodes[node]
        return value if operation == "constant" and not isinstance(value, Table) else None

    def pruned(self, outputs: Sequence[int]) -> "Graph":
        """Return the graph of these nodes, without the others that they do not need."""
        needed = set(outputs)
        for number in reversed(range(len(self.nodes))):
            if number in needed:
                needed.update(self.nodes[number].operands)
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        nodes = tuple(
            Node(operation, tuple(renumbered[operand] for operand in operands), value)
            for operation, operands, value in (self.nodes[old] for old in renumbered)
        )
        return Graph(self.inputs, nodes, tuple(renumbered[output] for output in outputs))

    def given(self, values: Mapping[str, float]) -> "Graph":
        """Return the graph with these numbers in place of some inputs."""
        builder = GraphBuilder(self.inputs)
        nodes = dict(zip(self.inputs, builder.arguments, strict=True))
        nodes |= {name: builder.constant(value) for name, value in values.items()}
        return builder.finish(builder.inline_by_name(self, nodes))

    def formulas(self) -> list[str]:
        """Return each output in Python's notation, cut short where it is very long."""
        texts: list[tuple[str, int]] = []
        for node in self.nodes:
            text, binding = self._written(node, [texts[operand] for operand in node.operands])
            if len(text) > _LONGEST_TEXT:
                text = text[:_LONGEST_TEXT] + "..."
            texts.append((text, binding))
        return [texts[output][0] for output in self.outputs]

    def _written(self, node: Node, operands: list[tuple[str, int]]) -> tuple[str, int]:
        if node.operation == "input":
            return self.inputs[int(node.value)], _ATOM
        if node.operation == "constant":
            text = str(node.value).removesuffix(".0")
            return text, 3 if text.startswith("-") else _ATOM
        infix = OPERATIONS[node.operation].infix
        if infix is None:
            return f"{node.operation}({', '.join(text for text, _ in operands)})", _ATOM
        symbol, binding = infix
        last, last_binding = operands[-1]
        right = f"({last})" if last_binding <= binding else last
        if len(operands) == 1:
            return symbol + right, binding
        first, first_binding = operands[0]
        chains = first_binding == binding and symbol.strip() in ("+", "-", "*", "/", "//", "%")
        left = first if first_binding > binding or chains else f"({first})"
        return left + symbol + right, binding

    def describe(self) -> Json:
        """Return the graph as JSON data, with its formulas for a reader."""
        return {
            "expression": self.formulas(),
            "inputs": list(self.inputs),
            "nodes": [[name, *(operands or [repr(value)])] for name, operands, value in self.nodes],
            "outputs": list(self.outputs),
        }


def inputs_of(graph: Graph) -> set[str]:
    """Return the names of the inputs that any output depends on."""
    return {graph.inputs[int(node.value)] for node in graph.nodes if node.operation == "input"}


class GraphBuilder:
    """Collects nodes, sharing equal ones and folding constants.

    Adding zero and multiplying by it are folded as in algebra, without regard to overflow or to
    the sign of a zero. Zero times what may be undefined at some state is not: that stays NaN.
    """

    # Whether all that was recorded is arithmetic on single real numbers, without a branch.
    is_plain = True

    def __init__(self, inputs: Sequence[str]) -> None:
        self.inputs = tuple(inputs)
        self.nodes: list[Node] = []
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._of_state: set[int] = set()
        self._partial: set[int] = set()
        self.arguments = [self._add(Node("input", value=float(i))) for i in range(len(inputs))]

    def _add(self, node: Node) -> int:
        # The text tells 0.0 from -0.0, and takes one NaN for another.
        number = self._numbers.setdefault((*node[:2], repr(node.value)), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            is_state = node.operation == "input" and self.inputs[int(node.value)] != "t"
            if is_state or self._of_state.intersection(node.operands):
                self._of_state.add(number)
            if self._may_be_undefined(node):
                self._partial.add(number)
        return number

    def _may_be_undefined(self, node: Node) -> bool:
        operation, operands, value = node
        if operation in COMPARISONS:
            return False
        if operation == "constant":
            return isinstance(value, float) and not math.isfinite(value)
        if self._partial.intersection(operands):
            return True
        if operation not in _PARTIAL or (last := self.value_of(operands[-1])) is None:
            return operation in _PARTIAL
        return last < 0 or not last.is_integer() if operation == "power" else last == 0

    def is_always_defined(self, node: int) -> bool:
        """Tell whether a node is a number for all finite inputs, unless it overflows."""
        return node not in self._partial

    def value_of(self, node: int) -> Any:
        """Return a node's number or table if it is a constant, and otherwise None."""
        return self.nodes[node].value if self.nodes[node].operation == "constant" else None

    def constant(self, value: float | Table) -> int:
        """Return the node of a constant."""
        return self._add(
            Node("constant", value=value if isinstance(value, Table) else float(value))
        )

    def apply(self, operation: str, *operands: int) -> int:
        """Return the node of an operation on other nodes."""
        known = [self.value_of(operand) for operand in operands]
        if None not in known:
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[operation].compute(*known))
        match operation, known:
            case ("add" | "subtract", [_, 0]) | ("multiply" | "divide" | "power", [_, 1]):
                return operands[0]
            case ("add", [0, _]) | ("multiply", [1, _]):
                return operands[1]
            case ("multiply", [0, _] | [_, 0]) if all(map(self._vanishes_times_zero, operands)):
                return self.constant(0)
            case ("power", [_, 0]):
                return self.constant(1)
        return self._add(Node(operation, operands))

    def _vanishes_times_zero(self, node: int) -> bool:
        # A drive whose amplitude is zero is no drive, whatever its shape.
        return node not in self._partial or node not in self._of_state

    def inline(self, graph: Graph, arguments: Sequence[int]) -> list[int]:
        """Copy `graph` with these nodes for its inputs, and return where each node went."""
        copies: list[int] = []
        for operation, operands, value in graph.nodes:
            if operation == "input":
                copies.append(arguments[int(value)])
            elif operation == "constant":
                copies.append(self.constant(value))
            else:
                copies.append(self.apply(operation, *[copies[operand] for operand in operands]))
        return copies

    def inline_by_name(self, graph: Graph, nodes: Mapping[str, int]) -> list[int]:
        """Copy `graph` with the nodes of the inputs that it needs, and return its outputs."""
        copies = self.inline(graph, [nodes.get(name, -1) for name in graph.inputs])
        return [copies[output] for output in graph.outputs]

    def finish(self, outputs: Sequence[int]) -> Graph:
        """Return the graph of these outputs, without the nodes that they do not need."""
        return Graph(self.inputs, tuple(self.nodes), ()).pruned(outputs)
