"""Chunk lengths for (s, t, u, replicate) arrays."""

import math
from collections.abc import Mapping
from typing import Any

from seqcop.core import _limits
from seqcop.core._checks import check_integer, is_integer, shown
from seqcop.core.resampling._streams import BLOCK
from seqcop.execution._sizes import even_step

_CHUNK_VALUES = 2**22  # replicates to a chunk: 32 MB
_INFLUENCES = 2**22  # that a tile of windows holds while its replicate chunks are computed
_MULTIPLIERS = 2**22
_CHUNKS_WANTED = 16  # tiles at least, where each is still worth a task


def check_chunks(chunks: Any, axes: tuple[str, ...]) -> dict[str, int]:
    """The lengths that the user has fixed; -1 is a whole axis."""
    if isinstance(chunks, str) and chunks == "auto":
        return {}
    if is_integer(chunks):
        chunks = dict.fromkeys(axes, chunks)
    if not isinstance(chunks, Mapping) or not set(chunks) <= set(axes):
        wanted = f"'auto', or a mapping from some of {axes} to lengths"
        raise ValueError(f"chunks must be {wanted}; got {shown(chunks)}")
    return {
        axis: -1 if length in (-1, None) else check_integer(f"chunks[{axis!r}]", length, also="-1")
        for axis, length in chunks.items()
        if length != "auto"
    }


def process_chunks(
    sizes: dict[str, int], fixed: dict[str, int], n: int, seconds: float
) -> dict[str, int]:
    """Fill in the lengths that are not fixed. Long replicate and u axes make the products fast."""
    chunks = {a: sizes[a] if size == -1 else min(size, sizes[a]) for a, size in fixed.items()}

    def settle(axis: str, most: float) -> int:
        return chunks.setdefault(axis, even_step(sizes[axis], max(1, int(most))))

    if "replicate" not in chunks:
        step = even_step(sizes["replicate"], max(BLOCK, min(1024, _MULTIPLIERS // n)))
        chunks["replicate"] = min(sizes["replicate"], math.ceil(step / BLOCK) * BLOCK)
    pairs = min(_CHUNK_VALUES // chunks["replicate"], _INFLUENCES // n)
    windows: float = pairs // settle("u", min(pairs, 512))
    if seconds > 0.2:
        windows = min(windows, sizes["s"] * sizes["t"] * sizes["u"] / chunks["u"] / _CHUNKS_WANTED)
    rows = settle("s", windows // chunks["t"] if "t" in chunks else math.sqrt(windows))
    settle("t", windows // rows)

    count = math.prod(math.ceil(sizes[axis] / length) for axis, length in chunks.items())
    cheaper = "use fewer windows, points or replicates, or longer chunks"
    _limits.check_limit("the number of chunks", count, _limits.MOST_CHUNKS, cheaper)
    return chunks
