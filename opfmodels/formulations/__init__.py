"""The algebra of a network: one named function per physical law."""

from opfmodels.formulations.base import Formulation
from opfmodels.formulations.current import Current
from opfmodels.formulations.dc import DC
from opfmodels.formulations.polar import Polar
from opfmodels.formulations.rectangular import Rectangular
from opfmodels.formulations.soc import SecondOrderCone

FORMULATIONS: dict[str, type[Formulation]] = {
    formulation.name: formulation
    for formulation in (Polar, Rectangular, Current, SecondOrderCone, DC)
}
