"""The warning and error types, and the log by which a result keeps its diagnostics."""

import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from seqcop.core._diagnostics import Diagnostic, diagnostics_in

_PACKAGE = str(Path(__file__).parents[1])
_Function = TypeVar("_Function", bound=Callable[..., Any])


class SeqcopWarning(UserWarning):
    """Something about the data or the settings that may make the answer misleading.

    The message names the cause and a remedy. A result keeps it in `attrs["seqcop_warnings"]`.

    Examples
    --------
    >>> import warnings
    >>> prices = np.exp(seqcop.example("stocks_oil_monthly").cumsum())
    >>> with warnings.catch_warnings(action="error", category=seqcop.SeqcopWarning):
    ...     seqcop.changepoint_test(prices)
    Traceback (most recent call last):
    seqcop.core._errors.SeqcopWarning: the values of 'sp500', 'wti_oil' look like prices ...
    """


class StoreError(ValueError, OSError):
    """A store cannot be opened or written, for the reason that the message gives.

    It may be absent, unfinished, damaged, in use, unreachable or unwritable, or hold another
    computation. A refusal by `save` leaves the store as it was. This is both a `ValueError` and an
    `OSError`.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 2))
    >>> _ = seqcop.save(seqcop.bootstrap(x, "kendall", rng=1), "tau.zarr")
    >>> try:
    ...     seqcop.save(seqcop.bootstrap(x, "kendall", rng=2), "tau.zarr")
    ... except seqcop.StoreError as error:
    ...     print(error)
    '...tau.zarr' holds another computation, made with seed 1 (seed is 1 there and 2 here): ...
    """


class _Records(list[str]):
    """A result's `attrs["seqcop_diagnostics"]`, which copies of a lazy result share."""

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


_records: WeakValueDictionary[str, _Records] = WeakValueDictionary()


@dataclass(frozen=True)
class Log:
    """Where the diagnostics of a call go: to its result, and to those of the calls around it.

    It holds only keys, so a task can take it to a worker, and it is no part of a store's identity.
    """

    keys: tuple[str, ...] = field(default=(), compare=False)
    is_quiet: bool = field(default=False, compare=False)

    def keep(self, diagnostic: Diagnostic) -> Diagnostic:
        record = diagnostic.to_json()
        for records in map(_records.get, self.keys):
            if records is not None and record not in records:
                records.append(record)
        return diagnostic

    def issue(self, diagnostic: Diagnostic) -> None:
        """Keep it, and give a warning that points at the caller's line, not at ours."""
        self.keep(diagnostic)
        if self.is_quiet or diagnostic.severity == "note":
            return
        if distributed := sys.modules.get("distributed"):
            with suppress(ValueError):  # unless this is a worker
                distributed.get_worker()
                distributed.warn(_ForTheClient(self, diagnostic), SeqcopWarning)
                return
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(diagnostic, SeqcopWarning, stacklevel=level)


class _ForTheClient(SeqcopWarning):
    """Unpickled by the client, where the result is, as a diagnostic that the log has kept."""

    def __init__(self, log: Log, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self._log = log

    def __reduce__(self) -> tuple[Any, ...]:
        return self._log.keep, self.args


_log: ContextVar[Log] = ContextVar("log")


def current_log() -> Log:
    """For tasks that will run after the call has returned."""
    return _log.get(Log())


@contextmanager
def _logging_to(log: Log) -> Iterator[None]:
    token = _log.set(log)
    try:
        yield
    finally:
        _log.reset(token)


def quietly() -> Any:
    """A context whose calls keep their diagnostics on their own results, and give no warnings."""
    return _logging_to(Log(is_quiet=True))


def warn(message: str) -> None:
    """Issue a diagnostic, or a plain message, and have the result keep it."""
    current_log().issue(Diagnostic.of(message))


def keeping_warnings(function: _Function) -> _Function:
    """Keep in a result's attrs the diagnostics of its call, and of a result that was its data.

    A lazy result gains those of its tasks as they run.
    """

    @wraps(function)
    def recording(*arguments: Any, **keywords: Any) -> Any:
        outer, key = current_log(), uuid.uuid4().hex
        records = _records[key] = _Records()
        with _logging_to(Log((*outer.keys, key), outer.is_quiet)):
            data = arguments[0] if arguments else keywords.get("x")
            for earlier in diagnostics_in(getattr(data, "attrs", {})):
                current_log().keep(earlier)
            result = function(*arguments, **keywords)
        if not hasattr(result, "attrs"):  # a plain number
            return result
        result.attrs["seqcop_diagnostics"] = records
        found = map(Diagnostic.from_json, records)
        if texts := [str(diagnostic) for diagnostic in found if diagnostic.severity != "note"]:
            result.attrs["seqcop_warnings"] = list(dict.fromkeys(texts))
        return result

    return cast(_Function, recording)
