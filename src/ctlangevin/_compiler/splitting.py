"""Taking apart a graph that is affine in some of its inputs, as rates are in white noise."""

import functools

from .._graph.graph import Graph, GraphBuilder


# A system asks for each of its white noises in turn, so all of them must fit.
@functools.lru_cache(maxsize=2048)
def split_affine(graph: Graph, names: tuple[str, ...]) -> tuple[Graph, Graph]:
    """Return the terms of each output without the named inputs, and those with them."""
    builder = GraphBuilder(graph.inputs)
    copies = builder.inline(graph, builder.arguments)
    zero = builder.constant(0)
    free: list[int] = []
    linear: list[int] = []

    def joined(operation: str, operands: tuple[int, ...], terms: list[int]) -> int:
        # Operands that hold none of the names are factors or tests in a product, and stay whole.
        is_sum = operation in ("add", "subtract", "negative")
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
