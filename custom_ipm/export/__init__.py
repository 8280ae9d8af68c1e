"""Exact sparse first and second derivatives of any smooth Pyomo model, evaluated as arrays."""

from custom_ipm.startup import import_quickly

import_quickly("pyomo.common.dependencies")
