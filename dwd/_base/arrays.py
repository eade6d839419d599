"""Array type aliases. They name the kind of number for the reader; precisions mix freely."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Complexes = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[np.bool_]
