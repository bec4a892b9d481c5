"""Hazard models with given coefficients, for tests that need no fit."""

import numpy as np
import pandas as pd

from spanwatch.deterioration import HazardFit
from spanwatch.deterioration.data.design import Design, Term


def model_with(beta, assets=None):
    """One row of `beta` a state: the intercept, then the effects of the unscaled columns x1, x2, ..."""
    beta = np.array(beta, dtype=float)
    terms = [Term(f"x{number}", None, 0.0, 1.0) for number in range(1, beta.shape[1])]
    design, covariance = Design(terms, {}, np.ones(beta.shape, dtype=bool)), np.zeros((beta.size, beta.size))
    return HazardFit(
        coefficients=design.coefficients(beta.ravel(), covariance),
        used=0,
        design=design,
        parameters=beta.ravel(),
        covariance=covariance,
        state_labels=[str(state) for state in range(1, len(beta) + 2)],
        assets=pd.DataFrame(assets),
    )
