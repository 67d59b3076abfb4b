"""The array types that both sides compute with."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.uint32]  # Unsigned, so that compiled code need not test the sign.
Counts = NDArray[np.int32]
States = NDArray[np.uint8]
