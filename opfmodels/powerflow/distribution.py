"""How DC flows answer to an injection, and to the loss of a branch."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from opfmodels.grid import Floats, Grid, Integers
from opfmodels.powerflow.equations import factorised
from opfmodels.powerflow.outages.outage import Topology
from parsers.topology import components

BATCH = 256  # right-hand sides at a time


class Distribution:
    """Branches are by position. A closed switch is a branch of very small reactance here."""

    def __init__(self, grid: Grid, susceptance: Floats | None = None) -> None:
        """By default with the DC power flow's susceptances. Raises RuntimeError if singular."""
        lines, self._grid = grid.branches, grid
        self.island = components(lines.start, lines.end, len(grid.buses))
        self._free = np.flatnonzero(~grid.buses.reference)
        self._ends = grid.incidence[:, self._free]
        usual = 1 / (lines.reactance * grid.stored_state().tap)
        self.susceptance = usual if susceptance is None else susceptance
        self._flows = csr_array(diags_array(self.susceptance) @ self._ends)
        self._solve = factorised(csr_array(self._ends.T @ self._flows)).solve

    def by_injection(self, branches: Integers) -> Floats:
        """A row for each of these, and a column for each bus."""
        factors = np.zeros((len(branches), len(self._grid.buses)))
        for first in range(0, len(branches), BATCH):
            rows = slice(first, first + BATCH)  # the matrix is symmetric
            factors[rows, self._free] = self._solve(self._flows[branches[rows]].toarray().T).T
        return factors

    def by_outage(self, branches: Integers, lost: Integers) -> Floats:
        """A row for each of these, and a column for each that is lost."""
        factors, topology = np.empty((len(branches), len(lost))), Topology(self._grid)
        for first in range(0, len(lost), BATCH):
            batch = lost[first : first + BATCH]
            angles = self._solve(self._ends[batch].toarray().T)  # for a transfer across each
            elsewhere = 1 - np.diag(self._flows[batch] @ angles)
            elsewhere[[len(topology.adrift((k,))[0]) > 0 for k in batch.tolist()]] = np.nan
            shifted = self._flows[branches] @ angles
            own = np.equal.outer(branches, batch)
            factors[:, first : first + BATCH] = np.where(own, -elsewhere, shifted) / elsewhere
        return factors
