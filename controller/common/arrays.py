"""The type of a column of numbers. Importing it loads NumPy, which a plain run does without."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
