"""Exact sparse first and second derivatives of any smooth Pyomo model, evaluated as arrays."""
