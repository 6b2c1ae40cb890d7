"""Names for the array types that the model and the solver pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One row of a structured array. Kernels read its fields as attributes."""
Signal: TypeAlias = Integers
"""Two numbers. Long kernels return early, with no result, once the first is not 0; and they count
their progress in the second."""
