"""How the readers speak. A fact is plain text, and a remedy is a template of a `Message`."""

from typing import Any

from seqcop.core._declarations import flag_of
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._errors import warn


def refusal(fact: str, remedy: str, /, **values: Any) -> ValueError:
    return ValueError(Message("{fact}; " + remedy, fact=fact, **values))


def note(fact: str, remedy: str, /, **values: Any) -> None:
    warn(Message("{fact}; " + remedy, fact=fact, **values))


def misuse(given: str, fault: str) -> ValueError:
    """What is wrong with an option, such as `sheet` or `align='day'`."""
    gap = "" if fault.startswith(":") else " "
    return ValueError(Message("`{given}`" + gap + "{fault}", given=given, fault=fault))


def caution(code: str, cause: str, remedy: str = "", /, **values: Any) -> None:
    """A note that bears on the answer, which results keep among their diagnostics."""
    warn(Diagnostic(code, cause, remedy, "warning", **values))


def option(name: str, value: str) -> Message:
    """An option with the user's own text, quoted in the shell too."""
    return Message(
        "`{name}={value!r}|{flag} {value!r}`", name=name, flag=flag_of(name), value=value
    )


def caution_of_code(cell: str, code: str) -> None:
    remedy = "if it stands for a missing value, give `missing={text!r}|--missing={text}`"
    caution("likely_code", "{cell} was read as a number", remedy, cell=cell, text=code)
