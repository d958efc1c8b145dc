"""Whitening by the Cholesky factor. It calls LAPACK directly, since the matrices are small."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri


def whitener(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """Returns the lower triangular W with W·covariance·Wᵀ = I.

    It raises LinAlgError if the covariance is not positive definite.
    """
    factor, failure = dpotrf(covariance, lower=1)
    if failure:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    inverse: NDArray[np.float64] = dtrtri(factor, lower=1, overwrite_c=1)[0]
    return inverse
