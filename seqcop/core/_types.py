"""Array aliases. `Ranks` are (rows, margins) and run from 1; `Points` are (points, margins)."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[Any]
Ranks: TypeAlias = Integers
Points: TypeAlias = Floats
