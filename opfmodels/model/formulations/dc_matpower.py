"""MATPOWER's DC approximation, which is also that of our DC power flow."""

from opfmodels.model.formulations.dc import DC
from opfmodels.model.rules import Id, row
from opfmodels.model.states import Block, Expression


class MatpowerDC(DC):
    name = "dc-matpower"
    caveat = "The DC model leaves out losses and reactive power, and holds every tap."

    def flow(self, model: Block, k: Id) -> Expression:
        line = row(model.grid.branches, k)
        return (self._across(model, k) - self.shifts(model)[k]) / (line.reactance * line.tap)

    def across_switch(self, model: Block, k: int) -> Expression:
        return self.angle_difference(model, k) - model.grid.branches[k].shift
