"""Exact sparse first and second derivatives of any smooth Pyomo model, evaluated as arrays."""

from custom_ipm.startup import import_pyomo_quickly

import_pyomo_quickly()
