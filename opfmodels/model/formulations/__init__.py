"""The algebra of a network: one named function per physical law."""

from opfmodels.model.formulations.base import Formulation
from opfmodels.model.formulations.current import Current
from opfmodels.model.formulations.dc import DC
from opfmodels.model.formulations.dc_matpower import MatpowerDC
from opfmodels.model.formulations.distflow import DistFlow
from opfmodels.model.formulations.lpac import LPAC
from opfmodels.model.formulations.polar import Polar
from opfmodels.model.formulations.qc import QuadraticConvex
from opfmodels.model.formulations.rectangular import Rectangular
from opfmodels.model.formulations.soc import SecondOrderCone

FORMULATIONS: dict[str, type[Formulation]] = {
    formulation.name: formulation
    for formulation in (
        Polar,
        Rectangular,
        Current,
        SecondOrderCone,
        QuadraticConvex,
        DistFlow,
        LPAC,
        DC,
        MatpowerDC,
    )
}
