"""The algebra of a network: one named function per physical law."""

from opfmodels.formulations.base import Formulation
from opfmodels.formulations.polar import Polar

FORMULATIONS: dict[str, type[Formulation]] = {"polar": Polar}
