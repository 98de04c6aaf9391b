"""Floors and bands of the joint and R² measures. They are dear, so only the full sample and latest window get them."""

from ....models.var import MeanVar
from ....models.var.resampling import RESAMPLES
from ...config.models.var import VarOptions
from ..rolling import Work
from ..rows import Rows

JOB = "further measures' floors and bands"


def add_floors(model: MeanVar, rows: Rows, work: Work[VarOptions]) -> None:
    for own, options in zip(rows.by_variant(), work.variants, strict=True):
        for layer in options.layers if options.noise_floor != "none" else ():
            window = model.further_window(work.windows, layer, options.horizon)
            own.at(layer=layer).add_floors({work.windows.date: window.floor("any", options.noise_draws, options.seed)})


def add_bands(model: MeanVar, rows: Rows, work: Work[VarOptions]) -> None:
    for own, options in zip(rows.by_variant(), work.variants, strict=True):
        draws = options.uncertainty_draws or RESAMPLES
        for layer in options.layers if options.uncertainty else ():
            window = model.further_window(work.windows, layer, options.horizon)
            if window.has_bands:
                own.at(layer=layer).add_uncertainty(window.uncertainty(options.uncertainty_level, draws, options.seed))
