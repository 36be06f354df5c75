"""Names for the types that every layer passes around."""

from collections.abc import Mapping
from types import ModuleType, SimpleNamespace
from typing import Any

from numpy.typing import NDArray

type Array = NDArray[Any]
type Tensor = Any  # A PyTensor variable, or a NumPy array where one formula serves both.
type Maths = ModuleType | SimpleNamespace  # NumPy's functions or PyTensor's, for such a formula
type Stratum = dict[str, Any]  # A label is whatever its column holds: text, a number, or None where it does not apply.
type Labels = Mapping[str, Any]
