"""A figure that a notebook shows, though pyplot has never heard of it."""

import matplotlib.figure

from opfmodels.plots.images import rendered


class Figure(matplotlib.figure.Figure):
    def _repr_png_(self) -> bytes:
        return rendered(self, ".png")
