"""Array types. In a kernel's signature they also fix the number of axes, which is 1 by default."""

from __future__ import annotations

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray


class MoreAxes(NamedTuple):
    """Marks an array, or each array of a named tuple, as having so many more axes."""

    extra: int


Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

Floats2: TypeAlias = Annotated[Floats, MoreAxes(1)]
Floats3: TypeAlias = Annotated[Floats, MoreAxes(2)]
Floats4: TypeAlias = Annotated[Floats, MoreAxes(3)]
Ints2: TypeAlias = Annotated[Ints, MoreAxes(1)]
Ints3: TypeAlias = Annotated[Ints, MoreAxes(2)]
Bools2: TypeAlias = Annotated[Bools, MoreAxes(1)]
