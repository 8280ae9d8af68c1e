"""Figures in one style, made without touching Matplotlib's global state."""

import io
import os
from pathlib import Path
from typing import Any

from parsers import InputError
from parsers.text import write_atomically

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#333333", "#E69F00", "#56B4E9"]


def new_figure(panels: int = 1, size: tuple[float, float] | None = None) -> tuple[Any, list[Any]]:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            "Plots need the extra `plots`. Install it with: pip install matplotlib"
        ) from None
    figure = Figure(size or (3.2 + 3.2 * panels, 4), layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for panel in axes:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E6E6E6", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix[1:].lower(), dpi=130)
    write_atomically(path, image.getvalue())
