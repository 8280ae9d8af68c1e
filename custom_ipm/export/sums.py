"""The terms of Pyomo's sums, without reading again those that several sums have in common.

`total + term` appends to the list of `total`, and is a longer view of that same list. The n partial
sums of a recurrence thus hold n terms between them, although their `args` add up to n²/2.
"""

from typing import Any

from pyomo.core.expr import SumExpression

SHORT = 8  # terms; so few are cheaper to repeat than to share


class Sums:
    def __init__(self) -> None:
        self._heads: dict[int, dict[int, Any]] = {}  # by id(list), then by length

    def operands(self, node: Any) -> Any:
        """A node's `args`, with one shared sum in place of leading terms that were met before."""
        if not isinstance(node, SumExpression) or node.nargs() <= SHORT:
            return node.args
        terms = node._args if hasattr(node, "_args") else node._args_  # before Pyomo 6.11
        if id(terms) in self._heads:
            return self._split(terms, node.nargs())
        self._heads[id(terms)] = {}
        return node.args

    def _split(self, terms: list[Any], length: int) -> list[Any]:
        """As in a Fenwick tree, so that views may come in any order."""
        heads, cut = self._heads[id(terms)], length & (length - 1)
        if not cut:
            return terms[:length]
        if cut not in heads:
            heads[cut] = SumExpression(self._split(terms, cut))
        return [heads[cut], *terms[cut:length]]
