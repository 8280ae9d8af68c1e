"""A network as a Pyomo model."""

from custom_ipm.startup import import_quickly

import_quickly("pyomo.common.dependencies")
