"""What a fit warns of."""

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .estimation import Estimate
from .identification import Identification, Specification
from .likelihood import Likelihood, Sample
from .simulation import standardised

LOOKS_AHEAD = (
    "With a claims lag of 0, each day uses the claims at its quarter's end, which looks ahead. They are published "
    "four to six months later: a lag of 2 uses only what was known."
)
_DAYS_A_PARAMETER = 10
_FAT_TAILS = 6.0  # the kurtosis of Student's t with 6 degrees of freedom


def connectivity(identification: Identification, names: pd.Index, specification: Specification) -> list[str]:
    links, notes = identification.links, []
    if not links.any():
        raise InputError(
            f"There are no claims among {', '.join(map(str, names))} in the sample. Check the claims' codes, or use "
            'specification = "diagonal".'
        )
    if specification != "right" and len(alone := names[~links.any(axis=1)]):
        notes.append(f"No claims on the others are held by {', '.join(map(str, alone))}: left coefficients are zero.")
    if specification != "left" and len(alone := names[~links.any(axis=0)]):
        notes.append(f"No claims are held on {', '.join(map(str, alone))}: right coefficients are zero.")
    if specification == "bilateral" and identification.components > 1:
        notes.append(
            f"The network has {identification.components} components, each with its own restriction. Compare left "
            "or right coefficients only within one."
        )
    if specification == "bilateral" and identification.symmetric:
        notes.append(
            "The network is symmetric. The bilateral model is identified and was fitted, though the paper advises "
            'specification = "left" or "right" here.'
        )
    return notes


def advice(sample: Sample, estimate: Estimate) -> list[str]:
    """Which option would suit this sample better."""
    if not estimate.converged or not estimate.identification.free:
        return []
    notes = []
    count = estimate.identification.basis.shape[1]
    if len(sample.shocks) < _DAYS_A_PARAMETER * count:
        fewer = 'specification = "left" or "right", ' * (estimate.identification.free > 2 * sample.shocks.shape[1])
        notes.append(
            f"There are {count} parameters for {len(sample.shocks)} days, so the network is mostly noise. "
            f"Use {fewer}fewer series or a longer window."
        )
    if sample.density == "gaussian":
        innovations = standardised(sample.shocks, Likelihood(sample).covariances(estimate.parameters))
        kurtosis = float(np.mean(np.mean(innovations**4, axis=0) / np.mean(innovations**2, axis=0) ** 2))
        if kurtosis > _FAT_TAILS:
            notes.append(
                f"The innovations have fat tails (kurtosis {kurtosis:.1f}). "
                'likelihood = "student_t" estimates the network more precisely.'
            )
    return notes


def problems(estimate: Estimate, nested: dict[Specification, Estimate]) -> list[str]:
    if not estimate.converged:
        return [
            "The optimiser did not converge, so there are no estimates. Raise max_iterations or restarts, or use a "
            "longer sample or a smaller specification."
        ]
    problems = [
        f"The {name} model did not converge, so there is no likelihood-ratio test against it."
        for name, smaller in nested.items()
        if not smaller.converged
    ]
    if np.isnan(np.diag(estimate.covariance)[-estimate.parameters.coefficients.size :]).any():
        problems.append("The likelihood is flat along some coefficients, which have no standard error or test.")
    return problems
