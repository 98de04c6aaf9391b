"""An adjacency matrix as a picture. Matplotlib, because MLflow shows a PNG with no network."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure


def heat_map(matrix: pd.DataFrame, title: str) -> Figure:
    """The diagonal is grey: own shares would flatten every other colour."""
    size, names = len(matrix), [str(name)[:28] for name in matrix.index]
    values = np.where(np.eye(size, dtype=bool), np.nan, matrix.to_numpy(dtype=float))
    largest = float(np.nanmax(np.abs(values), initial=0)) or 1.0
    signed = bool((values < 0).any())
    side, points = min(max(5.5, 0.2 * size + 2.5), 14), min(8.0, 650 / size)
    figure = Figure(figsize=(side + 1, side), dpi=90)
    margin = (0.45 + max(map(len, names)) * points / 115) / side
    axes = figure.add_axes((margin, margin, 0.86 - margin, 0.93 - margin), facecolor="#d9d9d9")
    colours, lowest = ("RdBu_r", -largest) if signed else ("Reds", 0)
    image = axes.imshow(values, cmap=colours, vmin=lowest, vmax=largest, aspect="auto", interpolation="nearest")
    axes.set(xticks=[], yticks=[])
    # Plain text draws several times faster than ticks.
    for position, name in enumerate(names):
        style = {"fontsize": points, "parse_math": False}
        axes.text(-0.7, position, name, style, ha="right", va="center")
        axes.text(position, size - 0.3, name, style, ha="center", va="top", rotation=90)
    figure.supxlabel("sender", fontsize=9)
    figure.supylabel("receiver", fontsize=9, x=0.005)
    figure.suptitle(title, fontsize=10, parse_math=False)
    figure.colorbar(image, cax=figure.add_axes((0.88, margin, 0.025, 0.93 - margin)))
    return figure
