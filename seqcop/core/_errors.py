"""The warning and error types that users may want to catch or silence."""

import warnings
from pathlib import Path
from sys import _getframe

_PACKAGE = str(Path(__file__).parents[1])


class SeqcopWarning(UserWarning):
    """Something about the data or the settings that may make the answer misleading."""


class StoreError(ValueError, OSError):
    """A store is unfinished, foreign, in use, unwritable or holds another computation."""


def warn(message: str) -> None:
    """Issue a `SeqcopWarning` that points at the caller's line, not at ours."""
    frame, level = _getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SeqcopWarning, stacklevel=level)
