"""Names for the array types in annotations."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]

#: A kernel is compiled for the types that its arguments name. There the above are vectors, and
#: other arrays state their dimensions and their items.
Matrix = Annotated[Floats, 2, np.float64]
Cube = Annotated[Floats, 3, np.float64]
