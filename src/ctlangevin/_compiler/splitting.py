"""Taking apart a graph that is affine in some of its inputs, as rates are in white noise."""

import functools

from .._graph.graph import Graph, GraphBuilder

_SUMS = ("add", "subtract", "negative")


@functools.lru_cache(maxsize=64)
def split_affine(graph: Graph, names: tuple[str, ...]) -> tuple[Graph, Graph]:
    """Return the terms of each output without the named inputs, and those with them."""
    builder = GraphBuilder(graph.inputs)
    copies = builder.inline(graph, builder.arguments)
    zero = builder.constant(0)
    free: list[int] = []
    linear: list[int] = []

    def joined(operation: str, operands: tuple[int, ...], terms: list[int]) -> int:
        # Operands that hold none of the names are factors or tests in a product, and stay whole.
        is_sum = operation in _SUMS
        is_term = [
            is_sum or linear[operand] != zero or (operation == "where" and at > 0)
            for at, operand in enumerate(operands)
        ]
        pairs = list(zip(operands, is_term, strict=True))
        if all(terms[operand] == zero for operand, counts in pairs if counts):
            return zero
        return builder.apply(operation, *[(terms if counts else copies)[i] for i, counts in pairs])

    for copy, (operation, operands, value) in zip(copies, graph.nodes, strict=True):
        if operation == "input" and graph.inputs[int(value)] in names:
            parts = zero, copy
        elif all(linear[operand] == zero for operand in operands):
            parts = copy, zero
        else:
            parts = joined(operation, operands, free), joined(operation, operands, linear)
        free.append(parts[0])
        linear.append(parts[1])
    without, within = ([terms[output] for output in graph.outputs] for terms in (free, linear))
    return builder.finish(without), builder.finish(within)


@functools.lru_cache(maxsize=8)
def affine_terms(graph: Graph, names: tuple[str, ...]) -> dict[str, tuple[set[str], set[int]]]:
    """Return, for each named input, the inputs that its terms read, and the outputs that have any.

    It takes one pass for all of them, where `split_affine` would take one for each.
    """
    dependencies = graph.dependencies()
    # For each node: by the name that it is affine in, what the factor of that name reads.
    factors: list[dict[str, frozenset[int]]] = []
    for operation, operands, value in graph.nodes:
        found: dict[str, frozenset[int]] = {}
        if operation == "input" and graph.inputs[int(value)] in names:
            found[graph.inputs[int(value)]] = frozenset()
        for at, operand in enumerate(operands):
            others = [dependencies[other] for k, other in enumerate(operands) if k != at]
            if operation in _SUMS or operation == "where":
                others = others[:1] * (operation == "where")
            for name, reads in factors[operand].items():
                found[name] = reads.union(found.get(name, ()), *others)
        factors.append(found)
    terms = {name: (set[str](), set[int]()) for name in names}
    for number, output in enumerate(graph.outputs):
        for name, reads in factors[output].items():
            terms[name][0].update(graph.inputs[read] for read in reads)
            terms[name][1].add(number)
    return terms
