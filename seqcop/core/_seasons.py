"""What `season`, `aggregate` and `lag` may be. The command's help reads this, so it is light."""

from collections.abc import Iterable, Mapping
from typing import Any

from seqcop.core._checks import check_choice, is_integer, shown

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_INITIALS = "".join(month[0] for month in _MONTHS)
SEASONS = ("DJF", "MAM", "JJA", "SON")
_IN_TURN = {"season": SEASONS, "month": tuple(month[:3].title() for month in _MONTHS)}
AGGREGATES = ("mean", "sum", "max", "min")

Months = tuple[int, ...]  # a run of them, with January as 0


def _month(word: str) -> int | None:
    if word.isdecimal():
        return int(word) - 1 if 1 <= int(word) <= 12 else None
    return next((i for i, name in enumerate(_MONTHS) if word[2:] and name.startswith(word)), None)


def _run(first: int, count: int) -> Months:
    return tuple((first + i) % 12 for i in range(count))


def _months_of(text: str) -> Months | None:
    word = text.strip().lower()
    if word in ("year", "annual"):
        return _run(0, 12)
    ends = [_month(end.strip()) for end in word.split("-", 1)]
    if ends[0] is not None and ends[-1] is not None:
        return _run(ends[0], (ends[-1] - ends[0]) % 12 + 1)
    first = (2 * _INITIALS).find(word)
    return _run(first, len(word)) if first >= 0 and 2 <= len(word) <= 12 else None


def check_season(name: str, value: Any) -> str | list[str]:
    """One season as text, or a list of those that are taken in turn."""
    if isinstance(value, str):
        word = value.lower().replace("each", "").strip(" -_").removesuffix("s") or "season"
        if value and word in _IN_TURN:
            return list(_IN_TURN[word])
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    entries = list(value) if is_many else [value]
    if entries and all(is_integer(entry) and 1 <= entry <= 12 for entry in entries):
        months = tuple(int(entry) - 1 for entry in entries)
        if len(months) <= 12 and months == _run(months[0], len(months)):
            return "-".join(dict.fromkeys(_IN_TURN["month"][months[i]] for i in (0, -1)))
    elif entries and all(isinstance(entry, str) and _months_of(entry) for entry in entries):
        return list(dict.fromkeys(map(str, entries))) if is_many else value
    raise ValueError(
        f"{name} must be a run of months, such as 'JJA', 'Nov-Mar', 'July' or 'year', or several; "
        f"or 'seasons' or 'months' for each in turn; got {shown(value)}"
    )


def runs_of(season: str | list[str]) -> dict[str, Months]:
    """The months of each season that `check_season` gave."""
    names = [season] if isinstance(season, str) else season
    return {name: _months_of(name) or () for name in names}


def check_aggregate(name: str, value: Any) -> str | dict[Any, str]:
    if isinstance(value, Mapping):
        return {key: check_choice(name, how, AGGREGATES) for key, how in value.items()}
    return check_choice(name, value, AGGREGATES, also="one of them for each column")


def check_lags(name: str, value: Any) -> dict[Any, int]:
    if not (isinstance(value, Mapping) and all(map(is_integer, value.values()))):
        example = "rain=1" if name.startswith("-") else "{'rain': 1}"
        raise TypeError(
            f"{name} must say which column comes first, and by how many rows, as in {example}; "
            f"got {shown(value)}"
        )
    return {key: int(rows) for key, rows in value.items()}
