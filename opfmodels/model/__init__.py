"""A network as a Pyomo model."""

from custom_ipm.startup import import_pyomo_quickly

import_pyomo_quickly()
