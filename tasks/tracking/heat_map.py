"""An adjacency matrix as a PNG, which MLflow shows with no network.

Drawn with Pillow: a study has two for each quantile, and a Matplotlib figure takes ten times as long.
"""

from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from PIL import Image, ImageDraw, ImageFont

_INK, _GREY, _PAD, _BAR = "#1f2937", (217, 217, 217), 30, 14


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf", size)


def heat_map(matrix: pd.DataFrame, title: str) -> Image.Image:
    """The diagonal is grey: own shares would flatten every other colour."""
    own = np.eye(len(matrix), dtype=bool)
    values = np.where(own, 0, matrix.to_numpy(dtype=float))
    highest = float(np.abs(values).max(initial=0)) or 1.0
    lowest, palette = (-highest, "RdBu_r") if (values < 0).any() else (0.0, "Reds")
    colours = matplotlib.colormaps[palette]
    cells = colours((values - lowest) / (highest - lowest), bytes=True)[..., :3]
    cells[own] = _GREY

    step = int(np.clip(640 // len(matrix), 9, 60))
    side, names = step * len(matrix), _names([str(name)[:32] for name in matrix.index], step)
    left, top = _PAD + names.width, 2 * _PAD
    width = max(left + side + 3 * _PAD, int(_font(14).getlength(title)) + 2 * _PAD)
    image = Image.new("RGB", (width, top + side + names.width + _PAD), "white")
    image.paste(Image.fromarray(cells).resize((side, side), Image.Resampling.NEAREST), (left, top))
    image.paste(names, (_PAD, top))
    image.paste(names.transpose(Image.Transpose.ROTATE_90), (left, top + side))
    scale = colours(np.linspace(1, 0, side)[:, None].repeat(_BAR, axis=1), bytes=True)[..., :3]
    image.paste(Image.fromarray(scale), (left + side + _BAR, top))
    draw = ImageDraw.Draw(image)
    draw.text((_PAD, 12), title, _INK, _font(14))
    draw.text((_PAD, 34), "The row receives and the column sends.", _INK, _font(11))
    for share in (0, 0.5, 1):
        place = left + side + 2 * _BAR + 4, top + side * (1 - share)
        draw.text(place, f"{lowest + share * (highest - lowest):.3g}", _INK, _font(11), "lm")
    return image


def _names(names: list[str], step: int) -> Image.Image:
    font, names = _font(min(12, step - 1)), [" ".join(name.split()) for name in names]
    strip = Image.new("RGB", (int(max(map(font.getlength, names))) + 8, step * len(names)), "white")
    draw = ImageDraw.Draw(strip)
    for position, name in enumerate(names):
        draw.text((strip.width - 4, step * (position + 0.5)), name, _INK, font, "rm")
    return strip
