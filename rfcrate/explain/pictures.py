"""Arrays of levels from 0 to 1 as PNG data URLs, with a pixel for each level."""

from __future__ import annotations

import base64
import io

import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave

from rfcrate.array_types import Floats

COLOUR_MAP = "magma"
DARKEST = 0.16  # of the colour map; at its black end, colour could not be told from grey
GREY_BRIGHTNESS = 0.7


def heat_map(levels: Floats, saturation: Floats | None = None) -> str:
    """`saturation` is by column or by pixel, from 0 for grey to 1. Grey still shows the level."""
    darkest = 0 if saturation is None else DARKEST
    levels = np.interp(levels, [0, 1], [darkest, 1])
    pixels = colormaps[COLOUR_MAP](levels)[..., :3]  # [rows, columns, RGB]
    if saturation is not None:
        colour_share = saturation[..., None]
        grey = GREY_BRIGHTNESS * levels[..., None]
        pixels = colour_share * pixels + (1 - colour_share) * grey
    file = io.BytesIO()
    imsave(file, np.round(255 * pixels).astype(np.uint8), format="png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
