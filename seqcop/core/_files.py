"""Files that another process may hold open."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_PAUSES = (0.01, 0.03, 0.1, 0.3, 1, 3) if sys.platform == "win32" else ()  # seconds


def patiently(action: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Windows refuses to replace, remove or open a file while another process is at it."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action(*arguments, **keywords)
        time.sleep(pause)
    return action(*arguments, **keywords)
