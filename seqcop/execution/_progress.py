"""Estimate how far a Dask computation has got, and show it on standard error."""

import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from time import monotonic
from typing import Any

from dask.utils import key_split

BAR_SECONDS = 0.25
FIRST_LINE_SECONDS = 5.0
LONGEST_LINE_SECONDS = 300.0


@dataclass
class TaskKind:
    """Tasks that share a name, and so take about equally long."""

    total: int = 0
    done: int = 0
    seconds: float = 0.0


def weighted_fraction(kinds: Iterable[TaskKind]) -> float:
    """The share of the work that is done, weighing each kind of task by its measured time."""
    kinds = list(kinds)
    spent = sum(kind.seconds for kind in kinds if kind.done)
    if spent <= 0:
        return 0.0
    left = sum((kind.total - kind.done) * kind.seconds / kind.done for kind in kinds if kind.done)
    # Most kinds are light. Of those not yet timed, take one for heavy rather than promise too much.
    heaviest = max(kind.seconds / kind.done for kind in kinds if kind.done)
    left += heaviest * max((kind.total for kind in kinds if not kind.done), default=0)
    return spent / (spent + left)


class LocalTally:
    """Times the tasks of one run on a local scheduler."""

    def __init__(self) -> None:
        self._kinds: dict[str, TaskKind] = {}
        self._started: dict[Any, float] = {}
        self.callbacks = (None, self._count, self._start, self._finish, None)

    def fraction_done(self) -> float:
        return weighted_fraction(self._kinds.values())

    def _count(self, graph: Any, state: dict[str, Any]) -> None:
        kinds: dict[str, TaskKind] = defaultdict(TaskKind)
        for key in {*state["ready"], *state["waiting"]}:
            kinds[key_split(key)].total += 1
        self._kinds = dict(kinds)

    def _start(self, key: Any, *_: Any) -> None:
        self._started[key] = monotonic()

    def _finish(self, key: Any, *_: Any) -> None:
        kind = self._kinds[key_split(key)]
        kind.seconds += monotonic() - self._started.pop(key)
        kind.done += 1


class ClusterTally:
    """Asks a distributed scheduler for its own counts of the tasks behind some keys."""

    def __init__(self, client: Any, keys: list[Any]) -> None:
        self._client, self._keys = client, keys
        self._groups: list[str] = []

    def fraction_done(self) -> float:
        ask = self._client.run_on_scheduler
        self._groups = self._groups or ask(_groups_behind, self._keys)
        return ask(_fraction_of_groups, self._groups)


class Turns:
    """Computations that follow each other, each with its share of the whole."""

    def __init__(self) -> None:
        self.tally: LocalTally | ClusterTally | None = None
        self._before, self._share = 0.0, 1.0

    def begin(self, share: float) -> None:
        self._before += self._share if self.tally else 0.0
        self.tally, self._share = None, share

    def fraction_done(self) -> float:
        tally = self.tally
        return self._before + (self._share * tally.fraction_done() if tally else 0.0)


def _groups_behind(keys: list[Any], dask_scheduler: Any) -> list[str]:
    pending = [dask_scheduler.tasks[key] for key in keys if key in dask_scheduler.tasks]
    groups = {task.group for task in pending}
    unvisited = list(groups)
    while unvisited:
        new = unvisited.pop().dependencies - groups
        groups |= new
        unvisited += new
    return [group.name for group in groups]


def _fraction_of_groups(names: list[str], dask_scheduler: Any) -> float:
    kinds: dict[str, TaskKind] = defaultdict(TaskKind)
    for group in filter(None, map(dask_scheduler.task_groups.get, names)):
        kind = kinds[key_split(group.name)]
        kind.total += sum(group.states.values())
        kind.done += sum(group.states[state] for state in ("memory", "released", "forgotten"))
        kind.seconds += group.duration
    return weighted_fraction(kinds.values())


def is_interactive() -> bool:
    """Whether standard error is a terminal or this is a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def reporting(fraction_done: Callable[[], float], description: str, delay: float) -> Iterator[None]:
    """Show progress from a side thread, once the enclosed work has lasted `delay` seconds."""
    watch = _Watch(fraction_done, description or "Computing")
    draw = _draw_bar if is_interactive() else _print_lines

    def report() -> None:
        if not (delay and watch.over.wait(delay)):
            draw(watch)

    thread = threading.Thread(target=report, name="seqcop-progress", daemon=True)
    thread.start()
    try:
        yield
        watch.succeeded = True
    finally:
        watch.over.set()
        thread.join(timeout=2)  # it may be waiting for a busy scheduler


class _Watch:
    """What the computing thread and the reporting thread share."""

    def __init__(self, fraction_done: Callable[[], float], description: str) -> None:
        self.description = description
        self.over = threading.Event()
        self.succeeded = False
        self.fraction = 0.0
        self._fraction_done = fraction_done
        self._start = monotonic()

    def elapsed(self) -> float:
        return monotonic() - self._start

    def status(self) -> str:
        """Measure again, and say how far the run is and how long is left."""
        # A scheduler that will not answer must not disturb the run, which reports its own errors.
        with suppress(Exception):
            self.fraction = self._fraction_done()
        if self.fraction == 0:
            return f"0%, {_clock(self.elapsed())} so far"
        left = self.elapsed() * (1 - self.fraction) / self.fraction
        return f"{int(100 * self.fraction)}%, about {_clock(left)} left"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e9))))


def _draw_bar(watch: _Watch) -> None:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    # Notebooks redraw a line of text too, whereas rich's own display there needs ipywidgets.
    in_notebook = not sys.stderr.isatty()
    console = Console(stderr=True, force_jupyter=False, force_terminal=in_notebook or None)
    columns = TextColumn("{task.description}", markup=False), BarColumn()
    bar = Progress(
        *columns,
        TextColumn("{task.fields[status]}"),
        console=console,
        auto_refresh=False,
        transient=not in_notebook,
        redirect_stdout=False,
        redirect_stderr=not in_notebook,
    )
    task = bar.add_task(watch.description, total=1, status=watch.status())
    with bar:
        while not watch.over.wait(BAR_SECONDS):
            bar.update(task, status=watch.status(), completed=watch.fraction, refresh=True)
        if watch.succeeded:
            bar.update(task, status=f"done in {_clock(watch.elapsed())}", completed=1)


def _print_lines(watch: _Watch) -> None:
    pause = FIRST_LINE_SECONDS
    while not watch.over.wait(pause):
        print(f"{watch.description}: {watch.status()}", file=sys.stderr, flush=True)
        pause = min(2 * pause, LONGEST_LINE_SECONDS)
    if watch.succeeded:
        print(f"{watch.description}: done in {_clock(watch.elapsed())}", file=sys.stderr)
