"""Runs one job. It touches neither the warehouse nor the workspace, so it can run on any machine."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.core.errors import InputError, OptionError
from .rows import Rows
from .seam import Job, Study


def fit_job(variants: Sequence[Study[Any]], job: Job) -> list[Rows]:
    """A window that raises is found by halving the job, and recorded. The others are still fitted."""
    try:
        return type(variants[0]).fit_variants(variants, job)
    except (InputError, np.linalg.LinAlgError, ArithmeticError) as error:
        if isinstance(error, OptionError) or len(job.dates) == 0:
            raise
        reason = str(error) or type(error).__name__
    rows = [Rows() for _ in variants]
    if len(job.dates) == 1:
        for own, variant in zip(rows, variants, strict=True):
            window = own.at(scope="rolling", date=job.dates, quantile=job.quantile, layer=variant.headline.layer)
            window.add("diagnostics", test="failed", note=reason)
        return rows
    middle = len(job.dates) // 2
    for dates in (job.dates[:middle], job.dates[middle:]):
        for own, half in zip(rows, fit_job(variants, replace(job, dates=dates)), strict=True):
            own.extend(half)
    return rows
