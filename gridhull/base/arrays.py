"""Array types shared by the numerical code."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
