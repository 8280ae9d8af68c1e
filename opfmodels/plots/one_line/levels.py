"""A radial network as busbars that hang from the source, with a band for each voltage level.

Every leaf of the tree has a column to itself, and so has every branch that closes a loop. So no
branch runs through a busbar.
"""

from collections import Counter, defaultdict
from itertools import chain

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from opfmodels.grid import Floats, Integers
from opfmodels.plots.one_line.layout import MARGIN, Graph, Layout

COLUMN, ROW, OVERHANG = 50.0, 66.0, 13.0
PORTS = (15, 8, -8)  # where loops land on a busbar, from its end; no farther than its own column
BAND_LABEL = 64.0  # room on the left


def by_level(graph: Graph) -> Layout:
    parent, order = _tree(graph)
    band = _bands(graph, parent, order)
    rank = np.argsort(order[np.argsort(band[order], kind="stable")])
    downwards = rank[graph.start] < rank[graph.end]
    upper = np.where(downwards, graph.start, graph.end)
    lower = np.where(downwards, graph.end, graph.start)
    y = MARGIN + 14 + ROW * _rows(upper, lower, rank, band)
    pairs = list(zip(upper.tolist(), lower.tolist(), strict=True))
    loops = sorted({(top, foot) for top, foot in pairs if parent[foot] != top})
    x = MARGIN + BAND_LABEL + COLUMN * _columns(parent, order, loops)

    corners = {(top, foot): [(x[foot], y[top]), (x[foot], y[foot])] for top, foot in pairs}
    corners |= _loop_corners(loops, x, y, parent)

    routes, ends = [], np.column_stack([x[: len(y)]] * 2)
    for (top, foot), offset, is_down in zip(pairs, graph.offsets(), downwards, strict=True):
        route = np.add(corners[top, foot], [1.4 * offset, 0])
        route[1:-1, 1] -= offset / 2
        for bus, (port, _) in ((top, route[0]), (foot, route[-1])):
            ends[bus] = min(ends[bus, 0], port), max(ends[bus, 1], port)
        routes.append(route if is_down else route[::-1])
    points, bars = np.column_stack([x[: len(y)], y]), np.add(ends, [-OVERHANG, OVERHANG])
    labels = _band_labels(graph, band, y)
    return Layout(graph.buses.index, graph.branches.index, points, routes, bars, labels)


def _tree(graph: Graph) -> tuple[Integers, Integers]:
    """Each bus's parent, negative for a source, and the buses with parents before children."""
    buses, branches = graph.buses, graph.branches
    lengths = 1 + np.abs(branches["x_pu"]).clip(upper=1) + 1000 * ~branches["in_service"]
    links = graph.links(lengths.to_numpy())
    island = connected_components(links)[1]
    best_first = np.lexsort((-buses["base_kv"].fillna(0), buses["type"] != "reference"))
    sources = best_first[np.unique(island[best_first], return_index=True)[1]]
    distance, parent, _ = dijkstra(links, indices=sources, min_only=True, return_predecessors=True)
    return parent.astype(np.int64), np.argsort(distance, kind="stable")


def _bands(graph: Graph, parent: Integers, order: Integers) -> Integers:
    """Only a step down starts a new band, so a generator stays beside the bus that it feeds."""
    kv = graph.buses["base_kv"].fillna(0).to_numpy()
    level, band = np.unique(-kv, return_inverse=True)[1], np.zeros(len(kv), dtype=np.int64)
    for bus in order[parent[order] >= 0]:
        band[bus] = max(band[parent[bus]], level[bus] * (kv[bus] < kv[parent[bus]]))
    return band


def _rows(upper: Integers, lower: Integers, rank: Integers, band: Integers) -> Floats:
    """Every branch runs downwards."""
    row, present, first = np.zeros(len(rank)), 0, 0.0
    for bus in np.argsort(rank):
        if band[bus] != present:
            present, first = band[bus], row.max() + 1.5
        row[bus] = (row[upper[lower == bus]] + 1).max(initial=first)
    return row


def _columns(parent: Integers, order: Integers, loops: list[tuple[int, int]]) -> Floats:
    """Of each bus, and then of each loop. Subtrees that a loop joins are drawn to each other."""
    count = len(parent)
    above = [*np.maximum(parent, -1).tolist(), *(top for top, _ in loops)]
    children: dict[int, list[int]] = defaultdict(list)
    for node in [*order.tolist(), *range(count, len(above))]:
        children[above[node]].append(node)
    ties = [(count + number, foot) for number, (_, foot) in enumerate(loops)]

    def length() -> float:
        x = _tidy(children, len(above))
        return float(sum(abs(x[a] - x[b]) for a, b in ties))

    tied = set()
    for node in chain(*ties):
        while node >= 0:
            tied.add(node)
            node = above[node]
    shortest = length()
    for node in 2 * sorted(tied):
        siblings = children[above[node]]
        others = [each for each in siblings if each != node]
        for place in range(len(siblings)) if others else ():
            children[above[node]] = [*others[:place], node, *others[place:]]
            if (tried := length()) < shortest:
                shortest, siblings = tried, children[above[node]]
        children[above[node]] = siblings
    return _tidy(children, len(above))


def _tidy(children: dict[int, list[int]], count: int) -> Floats:
    """Leaves from left to right, and each parent above the middle of its children."""
    x, visited, waiting, leaves = np.zeros(count), [], children[-1][::-1], 0
    while waiting:
        visited.append(node := waiting.pop())
        waiting += children[node][::-1]
        x[node], leaves = leaves, leaves + (not children[node])
    for node in reversed(visited):
        if below := children[node]:
            x[node] = (x[below[0]] + x[below[-1]]) / 2
    return x


def _loop_corners(
    loops: list[tuple[int, int]], x: Floats, y: Floats, parent: Integers
) -> dict[tuple[int, int], list[tuple[float, float]]]:
    """Down its own column, across in a lane between two rows, and down onto the busbar."""
    corners, lanes, landings = {}, Counter[float](), Counter[tuple[int, float]]()
    for own, (top, foot) in zip(x[len(parent) :], loops, strict=True):
        side, below = 1.0 if own > x[foot] else -1.0, x[: len(parent)][parent == foot]
        nearest = side * (side * below).max(initial=side * x[foot])
        port = nearest + side * PORTS[landings[foot, side] % len(PORTS)]
        turn = y[foot] - 24 - 7 * (lanes[y[foot]] % 5)
        lanes[y[foot]] += 1
        landings[foot, side] += 1
        corners[top, foot] = [(own, y[top]), (own, turn), (port, turn), (port, y[foot])]
    return corners


def _band_labels(graph: Graph, band: Integers, y: Floats) -> list[tuple[str, float]]:
    labels = []
    for each in np.unique(band):
        kv = graph.buses["base_kv"][band == each].dropna().mode()
        top = y[band == each].min() - 0.75 * ROW if each else 0.0
        labels.append((f"{kv.max():g} kV" if kv.max() > 0 else "", float(top)))
    return labels
