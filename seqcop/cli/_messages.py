"""Errors, warnings and notes: one line each on standard error, in the command's own terms."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seqcop.core._declarations import flag_of
from seqcop.core._diagnostics import in_shell, message_of
from seqcop.core._errors import SeqcopWarning


def _as_flag(option: str) -> str:
    name, _, value = option.partition("=")
    if value == "False":
        return flag_of(name).replace("--", "--no-", 1)
    return flag_of(name) if value in ("", "True") else " ".join([flag_of(name), value.strip("'")])


def worded(message: str) -> str:
    """With flags for the options that a message names. The rest of it stays as it is."""
    return in_shell(message, _as_flag)


def say(kind: str, message: str) -> None:
    line = "".join(c if c.isprintable() else " " for c in worded(message))
    print(f"{kind}: {line}", file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say("note", record.getMessage() if record.args else record.msg)


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    said: set[str] = set()

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say("warning", message if isinstance(message, str) else message_of(message))

    logger, notes = logging.getLogger("seqcop"), _Notes()
    logger.addHandler(notes)
    try:
        with warnings.catch_warnings(action="always", category=SeqcopWarning):
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(notes)
