"""How large tasks and blocks are.

Nothing here depends on the number of workers, so a stored computation resumes on any cluster.
"""

import math
from typing import Any

import dask.array as da

_SHORTEST_TASK, _LONGEST_TASK = 0.04, 2.0  # seconds
_TASKS_WANTED = 32
_BLOCK_VALUES = 2**22
_WHOLE_BLOCK_VALUES = 2**21  # array code holds several copies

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


def cells_per_whole_block(count: int, seconds: float, values: int, given: int) -> int:
    """The same for array code, whose lazy input has chunks of `given` cells.

    Any block costs Python about the shortest task's time, which threads cannot share; but long
    tasks leave cores idle at the end. The geometric mean balances the two. Chunks that are nearly
    right stay, or each step of a chain would halve them.
    """
    total = seconds * count
    each = min(math.sqrt(total * _SHORTEST_TASK), _LONGEST_TASK)
    wanted = math.ceil(count / part_count(total, max(each, task_seconds(total))))
    wanted = given if wanted < given < 2 * wanted else wanted
    return max(1, min(wanted, _WHOLE_BLOCK_VALUES // values))


def cell_chunks(shape: tuple[int, ...], values: Any, most: int) -> Chunks:
    """Blocks of at most so many cells, which split lazy values' chunks but never join them."""
    given: Any = values.chunksize[:-2] if isinstance(values, da.Array) else ()
    steps: list[int] = []
    for length, longest in reversed([*zip(shape, (*given, *shape[len(given) :]), strict=True)]):
        step = even_step(longest, most)  # a store's chunks must be regular
        if longest < length:  # a block across two chunks would wait for both
            step = next((n for n in range(step, step // 2, -1) if longest % n == 0), step)
        steps.insert(0, step)
        most = max(1, most // step)
    return tuple(map(steps_of, shape, steps))


def steps_of(length: int, step: int) -> tuple[int, ...]:
    return (step,) * (length // step) + (length % step,) * bool(length % step)


def even_step(length: int, most: int) -> int:
    """The step that cuts `length` into the fewest nearly equal pieces of at most `most`."""
    return math.ceil(length / math.ceil(length / most))
