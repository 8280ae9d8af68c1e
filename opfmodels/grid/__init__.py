"""The energised part of a network as per-unit arrays, and what follows from its shape."""

from opfmodels.grid.arrays import Elements, Flags, Floats, Grid, Injected, Integers, OperatingPoint

__all__ = ["Elements", "Flags", "Floats", "Grid", "Injected", "Integers", "OperatingPoint"]
