"""Names for array types."""

from typing import Any

from numpy.typing import NDArray

type Array = NDArray[Any]
type Tensor = Any  # A PyTensor variable, or a NumPy array where one formula serves both.
