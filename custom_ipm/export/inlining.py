"""Replace linear subexpressions by their terms, wherever that keeps the forms small.

Each one that is left costs a step of the tape. Replacing them all would give the n-th value of a
recurrence n terms. So one is replaced if it is used once, if it has few terms, or if few forms
depend on it.

Throughout, symbols[i] stands for forms[bodies[i]].
"""

from collections import defaultdict
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from custom_ipm.export.operations import Flags
from custom_ipm.export.sums import SHORT
from custom_ipm.nlp import Indices, Vector

Inlined = tuple[csr_array, Indices, Indices]  # the new forms, and the symbols and bodies left


class LinearNodes(NamedTuple):
    """A batch of them. The walk first met each in forms[users[i]], with weights[i]."""

    symbols: Indices
    bodies: Indices
    users: Indices
    weights: Vector


def inlined(terms: coo_array, batches: list[LinearNodes]) -> Inlined:
    return _without_little_used(*_without_short(*_without_unshared(terms, batches)))


def _without_unshared(terms: coo_array, batches: list[LinearNodes]) -> Inlined:
    height, width = terms.shape
    used_once = np.bincount(terms.col, minlength=width) == 1
    home, scale, body = np.arange(height), np.ones(height), np.full(width, -1)
    for symbols, bodies, users, weights in batches:  # users come before what they use
        body[symbols], once = bodies, used_once[symbols]
        home[bodies[once]] = home[users[once]]
        scale[bodies[once]] = scale[users[once]] * weights[once]
    stays = (~used_once | (body < 0))[terms.col]
    rows, shared = terms.row[stays], np.flatnonzero(~used_once & (body >= 0))
    entries = terms.data[stays] * scale[rows], (home[rows], terms.col[stays])
    return csr_array(entries, terms.shape), shared, body[shared]


def _without_short(forms: csr_array, symbols: Indices, bodies: Indices) -> Inlined:
    # A round replaces symbols within bodies too, and so halves the length of every chain.
    for _ in range(2 * len(symbols).bit_length()):
        short = np.diff(forms.indptr)[bodies] <= SHORT
        if not short.any():
            break
        forms = forms @ _substitution(forms, symbols[short], bodies[short])
        used = _in_use(forms, symbols, bodies)
        forms.data[_entries_in(forms, bodies[~used])] = 0
        forms.eliminate_zeros()
        symbols, bodies = symbols[used], bodies[used]
    return forms, symbols, bodies


def _entries_in(forms: csr_array, rows: Indices) -> Flags:
    chosen = np.zeros(forms.shape[0], dtype=bool)
    chosen[rows] = True
    return chosen.repeat(np.diff(forms.indptr))


def _substitution(forms: csr_array, symbols: Indices, bodies: Indices) -> csr_array:
    body_of = csr_array((np.ones(len(symbols)), (symbols, bodies)), shape=forms.shape[::-1])
    return body_of @ forms + _all_but(symbols, forms.shape[1])


def _in_use(forms: csr_array, symbols: Indices, bodies: Indices) -> Flags:
    """Which of the symbols can be reached from the forms that are not bodies."""
    rest = len(symbols)  # one node for all those forms
    user = np.full(forms.shape[0], rest)
    user[bodies] = np.arange(rest)
    uses = forms[:, symbols].tocoo()
    graph = csr_array((np.ones(uses.nnz), (user[uses.row], uses.col)), shape=(rest + 1, rest + 1))
    reached = np.zeros(rest + 1, dtype=bool)
    if graph.indptr[rest]:  # some body uses another
        from scipy.sparse.csgraph import breadth_first_order  # slow to import

        reached[breadth_first_order(graph, rest, return_predecessors=False)] = True
    else:
        reached[graph.indices] = True
    return reached[:rest]


def _without_little_used(forms: csr_array, symbols: Indices, bodies: Indices) -> Inlined:
    """Find, from the top down, how much of each body belongs in each of the forms that stay."""
    if not len(symbols):
        return forms, symbols, bodies
    uses, body = forms[:, symbols].tocoo(), bodies.tolist()
    users: dict[int, dict[int, float]] = {form: {} for form in body}
    for user, i, weight in zip(uses.row.tolist(), uses.col.tolist(), uses.data, strict=True):
        users[body[i]][user] = weight
    shares: dict[int, dict[int, float]] = {}  # of the bodies that are replaced
    for form in filter(users.__contains__, TopologicalSorter(users).static_order()):
        share: dict[int, float] = defaultdict(float)
        for user, weight in users[form].items():
            for staying, factor in shares.get(user, {user: 1.0}).items():
                share[staying] += factor * weight
        if len(share) <= SHORT:
            shares[form] = share

    gone, (height, width) = np.isin(bodies, list(shares)), forms.shape
    moves = [(w, staying, form) for form, share in shares.items() for staying, w in share.items()]
    weights, *places = np.reshape(moves, (-1, 3)).T
    mixing = csr_array((weights, tuple(np.array(places, np.intp))), shape=(height, height))
    forms = (mixing + _all_but(bodies[gone], height)) @ forms @ _all_but(symbols[gone], width)
    return forms, symbols[~gone], bodies[~gone]


def _all_but(chosen: Indices, size: int) -> csr_array:
    """The identity matrix, with zeros for the chosen."""
    diagonal = np.ones(size)
    diagonal[chosen] = 0
    return csr_array((diagonal, np.arange(size), np.arange(size + 1)))
