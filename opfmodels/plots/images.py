"""A figure as the bytes of a picture."""

import io
import warnings
from typing import Any


def rendered(figure: Any, ending: str) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # it is drawn as a box
        figure.savefig(image, format=ending[1:], dpi=130)
    return image.getvalue()
