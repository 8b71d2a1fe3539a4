import numpy as np
from numpy.typing import NDArray

def factor(covariances: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]: ...
