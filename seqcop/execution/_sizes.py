"""How large tasks and blocks are.

Nothing here depends on the number of workers, so a stored computation resumes on any cluster.
"""

import math
from typing import Any

import dask.array as da

_SHORTEST_TASK, _LONGEST_TASK = 0.04, 2.0  # seconds
_TASKS_WANTED = 32
_BLOCK_VALUES = 2**22

Chunks = tuple[tuple[int, ...], ...]


def task_seconds(total_seconds: float) -> float:
    """How long a job's tasks should be: enough of them to share, each worth its overhead."""
    return min(max(total_seconds / _TASKS_WANTED, _SHORTEST_TASK), _LONGEST_TASK)


def part_count(seconds: float, each: float) -> int:
    """One or an even number, because a few equal tasks should fill an even number of cores."""
    return 1 if seconds < each else 2 * round(seconds / each / 2 + 0.01)


def cells_per_block(count: int, seconds: float, values: int) -> int:
    """For so many cells, which each take `seconds` and hold so many `values`."""
    return max(1, min(int(task_seconds(seconds * count) / seconds), _BLOCK_VALUES // values))


def cell_chunks(shape: tuple[int, ...], values: Any, most: int) -> Chunks:
    """Blocks of at most so many cells, which split lazy values' chunks but never join them."""
    given: Any = values.chunksize[:-2] if isinstance(values, da.Array) else ()
    steps: list[int] = []
    for longest in reversed((*given, *shape[len(given) :])):
        steps.insert(0, even_step(longest, most))  # a store's chunks must be regular
        most = max(1, most // steps[0])
    return tuple(map(steps_of, shape, steps))


def steps_of(length: int, step: int) -> tuple[int, ...]:
    return (step,) * (length // step) + (length % step,) * bool(length % step)


def even_step(length: int, most: int) -> int:
    """The step that cuts `length` into the fewest nearly equal pieces of at most `most`."""
    return math.ceil(length / math.ceil(length / most))
