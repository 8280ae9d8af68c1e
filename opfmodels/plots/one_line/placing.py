"""Choose how to lay a network out."""

from typing import Literal, get_args

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spsolve

from opfmodels.grid import Flags, Floats
from opfmodels.plots.one_line.layout import SPACING, Graph, Layout, with_straight_routes
from opfmodels.plots.one_line.levels import by_level
from parsers import InputError, Network
from parsers.errors import suggestion
from parsers.naming import select

Style = Literal["auto", "levels", "mesh", "coordinates"]

NEIGHBOURHOOD = 60  # buses
MOST_RADIAL_BUSES, MOST_LOOPS = 200, 0.16  # the second as a share of the buses


def lay_out(network: Network, style: Style = "auto", around: int | None = None) -> Layout:
    if style not in get_args(Style):
        raise InputError(f"There is no layout {style!r}. {suggestion(style, get_args(Style))}")
    graph = Graph.of(network)
    if around is not None:
        centre = graph.buses.index.get_indexer(select(network, "buses", around))[0]
        hops = dijkstra(graph.links(), indices=centre)
        nearest = np.argsort(hops, kind="stable")[: min(NEIGHBOURHOOD, np.isfinite(hops).sum())]
        graph = Graph.of(network, graph.buses.index[np.sort(nearest)])
    given = graph.buses[["x", "y"]].to_numpy(dtype=float) * [1, -1]
    known = np.isfinite(given).all(axis=1)
    is_mapped = len(np.unique(given[known], axis=0)) > 1
    if style == "coordinates" and not is_mapped:
        raise InputError("The buses have no coordinates. Fill their columns x and y.")
    if style == "coordinates" or (style == "auto" and is_mapped and known.mean() >= 0.5):
        return with_straight_routes(graph, _to_scale(_completed(graph, given, known)))
    if style == "levels" or (style == "auto" and _is_radial(graph)):
        return by_level(graph)
    from opfmodels.plots.one_line.stress import by_stress  # its imports would slow every --output

    return with_straight_routes(graph, by_stress(graph))


def _is_radial(graph: Graph) -> bool:
    links, count = graph.links(), len(graph.buses)
    loops = links.nnz // 2 - count + connected_components(links)[0]
    return bool(count <= MOST_RADIAL_BUSES and loops <= MOST_LOOPS * count)


def _completed(graph: Graph, given: Floats, known: Flags) -> Floats:
    """A bus with no coordinates goes among its neighbours, and a little to the side."""
    points, missing = given.copy(), np.flatnonzero(~known)
    if len(missing):
        links, middle = graph.links()[missing], given[known].mean(axis=0)
        laplacian = diags_array(links.sum(axis=1) + 1e-9) - links[:, missing]
        among = spsolve(laplacian.tocsc(), links[:, known] @ (given[known] - middle))
        turn = 2.4 * np.arange(len(missing))
        aside = np.column_stack([np.cos(turn), np.sin(turn)]) * np.ptp(given[known], axis=0).max()
        points[missing] = middle + among + aside / (4 * np.sqrt(len(given)) + 20)
    return points


def _to_scale(points: Floats) -> Floats:
    scaled: Floats = points * 1.6 * SPACING * np.sqrt(len(points)) / np.ptp(points, axis=0).max()
    return scaled
