"""Options that give something for each of some columns."""

from collections.abc import Mapping
from typing import Any

from seqcop.core._checks import shown
from seqcop.panel._labels import label_text


def by_column(option: str, named: Mapping[Any, Any] | None, columns: list[str]) -> dict[int, Any]:
    """The same by the columns' positions, in order."""
    texts = {label_text(name): value for name, value in (named or {}).items()}
    if unknown := [name for name in texts if name not in columns]:
        raise ValueError(
            f"{option} names {unknown[0]!r}, which is not among the columns {shown(columns)}"
        )
    return {j: texts[name] for j, name in enumerate(columns) if name in texts}
