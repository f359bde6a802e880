"""Series that share their times: what each reader gives, and what is then joined."""

import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace

import pandas as pd
import xarray as xr

from seqcop.core._errors import warn
from seqcop.io._messages import misuse


@dataclass(frozen=True, eq=False)
class Part:
    """`origin` names it in messages, and `asked` is the entry of --columns behind each series.

    `stem` is its file's name. `data` is a DataArray only where one variable holds all the series.
    """

    data: xr.Dataset | xr.DataArray
    dim: str
    origin: str = ""
    stem: str = ""
    asked: dict[Hashable, str] = field(default_factory=dict)

    @property
    def series(self) -> xr.Dataset:
        """The data with one variable for each series."""
        if isinstance(self.data, xr.Dataset):
            return self.data
        margin = margin_dim(self.data, self.dim)
        names = [str(label) for label in self.data[margin].values]
        if len(set(names)) < len(names):
            raise ValueError(f"the labels along {margin!r} repeat; give each series its own")
        along = [name for name, coord in self.data.coords.items() if margin in coord.dims]
        named = self.data.drop_vars(along).assign_coords({margin: names})
        return named.to_dataset(margin).drop_attrs(deep=False)

    @property
    def times(self) -> pd.Index | None:
        """The time labels, unless the rows are only numbered."""
        return None if self.dim == "row" else self.data.indexes.get(self.dim)

    def holding(self, data: xr.Dataset | xr.DataArray) -> "Part":
        return replace(self, data=data)

    def labelled(self, times: pd.Index) -> "Part":
        return self.holding(self.data.assign_coords({self.dim: times.rename(self.dim)}))


def oldest_first(part: Part) -> Part:
    labels = part.data.get_index(part.dim)
    if len(labels) < 2 or not (labels.is_monotonic_decreasing and labels.is_unique):
        return part
    warn("the newest row comes first, so the rows were reversed")
    return part.holding(part.data.isel({part.dim: slice(None, None, -1)}))


def margin_dim(array: xr.DataArray, dim: str) -> Hashable | None:
    others = [own for own in array.dims if own != dim]
    return "margin" if "margin" in others else others[0] if len(others) == 1 else None


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing and underscores."""
    name = name[1:-1] if name[:1] + name[-1:] == "<>" else name  # MetaTrader's and Stooq's <CLOSE>
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def find(names: Iterable[Hashable], wanted: str, asker: str, what: str) -> Hashable:
    """This name, or else this name in another case."""
    names = list(names)
    matches = [wanted] if wanted in names else [n for n in names if fold(str(n)) == fold(wanted)]
    if len(matches) != 1:
        fault = f"there is no {what} {wanted!r}; the file has {listed(names)}"
        several = f"{wanted!r} matches {listed(matches)}; give its exact case"
        raise misuse(asker, f": {several if matches else fault}")
    return matches[0]


def listed(names: Iterable[Hashable], most: int = 20) -> str:
    names = list(names)
    return ", ".join(map(repr, names[:most])) + (", ..." if names[most:] else "") or "none"


def time_text(label: object) -> str:
    return str(label).removesuffix(" 00:00:00")
