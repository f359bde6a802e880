"""What seqcop has to say about data or settings, kept as data until someone reads it."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from string import Formatter
from typing import Any, Literal, Self

# A note is only recorded, and the others are also issued as warnings. A blind test may have
# missed a change, which leads a verdict of none; what is serious leads any verdict.
Severity = Literal["note", "warning", "blind", "serious"]


def in_python(code: str) -> str:
    return code


class Message(str):
    """Text in Python's terms, which the command can word afresh in its own.

    The template is filled as by `str.format`, and has options in backticks, as `method='hat'` or
    `n_resamples`. Whatever is no option gives both spellings, as `pairwise_test|--pairwise`.
    Users' text belongs in the values, which are never reworded unless they are messages too.
    """

    template: str
    values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> Self:
        self = super().__new__(cls, _filled(template, values, in_python, 0))
        self.template, self.values = template, values
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Message, **self.values), (self.template,)


def in_shell(text: str, spell: Callable[[str], str]) -> str:
    """A message as the command gives it, with each option as `spell` has it."""
    return _filled(text.template, text.values, spell, 1) if isinstance(text, Message) else text


def _filled(template: str, values: dict[str, Any], spell: Callable[[str], str], side: int) -> str:
    if side:
        values = {name: in_shell(value, spell) for name, value in values.items()}
    pieces = template.split("`")
    for i, piece in enumerate(pieces):
        is_option = i % 2 and "|" not in piece
        chosen = piece.split("|")[side] if i % 2 and not is_option else piece
        text = Formatter().vformat(chosen, (), values)
        pieces[i] = spell(text) if is_option else text
    return "".join(pieces)


def joined(separator: str, texts: list[str]) -> Message:
    """Like `str.join`, which would forget the options."""
    values = {f"text{i}": text for i, text in enumerate(texts)}
    return Message(separator.join(f"{{{name}}}" for name in values), **values)


def message_of(error: BaseException) -> str:
    """An error's or a warning's text, with any options that it names."""
    is_worded = len(error.args) == 1 and isinstance(error.args[0], Message)
    return error.args[0] if is_worded else str(error)


def some(items: list[str]) -> str:
    return ", ".join(items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")


class Diagnostic(Message):
    """Why a result may mislead: a lasting `code`, and templates of the cause and the remedy."""

    code: str
    cause: str
    remedy: str
    severity: Severity

    def __new__(
        cls,
        code: str,
        cause: str,
        remedy: str = "",
        severity: Severity = "warning",
        **values: Any,
    ) -> Self:
        self = super().__new__(cls, f"{cause}; {remedy}" if remedy else cause, **values)
        self.code, self.cause, self.remedy, self.severity = code, cause, remedy, severity
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagnostic.from_json, (self.to_json(),)

    @classmethod
    def of(cls, text: str) -> "Diagnostic":
        """Any message as a diagnostic."""
        return text if isinstance(text, Diagnostic) else cls("other", "{text}", text=text)

    def at(self, place: str) -> "Diagnostic":
        """The same, after words that say where it was found."""
        values = self.values | {"found_at": place}
        cause = f"{{found_at}}, {self.cause}"
        return Diagnostic(self.code, cause, self.remedy, self.severity, **values)

    def to_json(self) -> str:
        about = {name: getattr(self, name) for name in ("code", "severity", "cause", "remedy")}
        return json.dumps(about | {"values": _plain(self.values)})

    @classmethod
    def from_json(cls, text: str) -> "Diagnostic":
        record = json.loads(text)
        values = _revived(record["values"])
        return cls(record["code"], record["cause"], record["remedy"], record["severity"], **values)


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Message):
            return {"template": value.template, "values": _plain(value.values)}
        return value.tolist() if hasattr(value, "tolist") else value

    return {name: plain(value) for name, value in values.items()}


def _revived(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: Message(v["template"], **_revived(v["values"])) if isinstance(v, dict) else v
        for name, v in values.items()
    }


def diagnostics_in(attrs: Mapping[Any, Any]) -> list[Diagnostic]:
    """A result's diagnostics. Earlier releases stored only the text of their warnings."""

    def texts(key: str) -> list[str]:
        value = attrs.get(key, [])  # netCDF gives a lone text back without its list
        return [str(text) for text in ([value] if isinstance(value, str) else value) if text]

    found = [Diagnostic.from_json(record) for record in texts("seqcop_diagnostics")]
    return found + [Diagnostic.of(text) for text in texts("seqcop_warnings") if text not in found]
