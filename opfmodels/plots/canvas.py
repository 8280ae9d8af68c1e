"""Figures in one style, made without touching Matplotlib's global state."""

import os
from pathlib import Path
from typing import Any

from opfmodels.plots.images import rendered
from parsers import InputError
from parsers.flattening import one_line
from parsers.text import write_atomically

IMAGES = (".png", ".svg", ".pdf")

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#333333", "#E69F00", "#56B4E9"]
INK, MUTED, FAINT, ALARM = "#1F2933", "#7B8794", "#E4E7EB", "#C81E3A"


def new_figure(panels: int = 1, size: tuple[float, float] = (6.4, 4)) -> tuple[Any, list[Any]]:
    figure = blank_figure(size)
    return figure, [styled(axes) for axes in figure.subplots(1, panels, squeeze=False)[0]]


def blank_figure(size: tuple[float, float]) -> Any:
    try:
        from opfmodels.plots.notebook import Figure
    except ImportError:
        raise InputError(
            "Plots need the extra `plots`. Install it with: pip install matplotlib"
        ) from None
    return Figure(size, layout="constrained")


def styled(axes: Any) -> Any:
    axes.set_prop_cycle(color=COLOURS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    axes.grid(color=FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def entitle(figure: Any, title: str) -> None:
    figure.suptitle(literal(title), x=0.01, ha="left", color=INK, weight="bold", size=12)


def message(title: str, text: str) -> Any:
    """In place of a plot that has nothing to show."""
    figure = blank_figure((9, 1.4))
    entitle(figure, title)
    figure.text(0.01, 0.4, text, color=MUTED, size=11)
    return figure


def literal(text: object) -> str:
    """Matplotlib would read what is between dollar signs as a formula."""
    return one_line(str(text)).replace("$", r"\$")


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write .png, .svg or .pdf, atomically."""
    ending = Path(path).suffix.lower()
    if ending not in IMAGES:
        raise InputError(f"A picture's name must end in {', '.join(IMAGES)}.", file=os.fspath(path))
    write_atomically(path, rendered(figure, ending))
