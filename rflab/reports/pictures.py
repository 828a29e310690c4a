"""Plots that live inside a page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from rflab.core.errors import InputError

#: About 240 to the inch across A4. A PNG's size, unlike an SVG's, does not grow with the number of points.
_DPI = 150


class Picture(NamedTuple):
    #: A data URL, or empty if there is no plot.
    source: str
    #: What it shows, or why there is none.
    text: str


def picture(draw: Callable[[], Figure], text: str) -> Picture:
    try:
        figure = draw()
    except InputError as error:
        return Picture("", f"No plot: {error}.")
    png = io.BytesIO()
    with warnings.catch_warnings():
        # The page gives the same names in the reader's own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(png, format="png", dpi=_DPI)
    return Picture(f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", text)
