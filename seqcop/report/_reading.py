"""Facts about a result, whichever version made it and whatever was selected from it."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.changes._pairwise import adjust_pvalues
from seqcop.execution._scheduler import run
from seqcop.report._text import margin_names, name

PARTS = ("pair", "margin")  # dimensions along which one series has several tests
_OUR_DIMS = ("s", "t", "u", "draw", "kind", "pattern", "link", "partner", "group")
SIDES = ("_before", "_after")


def tidy(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A Dataset without cell dimensions of length one, whose attrs say what its times are."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "values").assign_attrs(result.attrs)
    # The cells make way for dimensions of our own. A space does not show in words or plots.
    ours = {str(dim): str(dim)[:-1] for dim in result.dims if dim in ("kind_", "pattern_", "link_")}
    theirs = {*ours.values(), *(dim for dim in cell_dims(result) if dim in _OUR_DIMS)}
    if theirs:
        result = result.rename({name: f"{name} " for name in theirs}).rename(ours)
    result = result.squeeze([dim for dim in cell_dims(result) if result.sizes[dim] == 1])
    if "time_labels" not in result.attrs:
        result = result.assign_attrs(time_labels="rows" if _is_numbered(result) else "given")
    return result


def _is_numbered(result: xr.Dataset) -> bool:
    """Whether a result that does not say so has row numbers for its labels."""
    if "split_time" in result.coords:
        return np.array_equal(result["split_time"], result["split"])
    if "time" in result.dims and "time" not in result.coords:
        return True
    for key in ("time", "t_time", "stop"):
        if key in result.variables and result[key].dtype.kind in "iuf":
            return bool(result[key].max() == result.attrs.get("n_rows", 0) - 1)
    return False


def along(result: xr.Dataset, dim: str) -> list[xr.Dataset]:
    """The result at each place of `dim`, and nothing if it has no such dimension."""
    return [result.isel({dim: i}) for i in range(result.sizes.get(dim, 0))]


def loaded(result: xr.Dataset, *without: str) -> xr.Dataset:
    """The result in memory, but for the variables along these dimensions."""
    return run(result.drop_dims([dim for dim in without if dim in result.dims]))[0]


def only_variable(result: xr.Dataset) -> xr.DataArray:
    """The array of a function that returns a DataArray."""
    return next(iter(result.values())).assign_attrs(result.attrs)


def cell_dims(result: xr.Dataset) -> list[Hashable]:
    dims = result["status"].dims if "status" in result.variables else ()
    return [dim for dim in dims if dim not in PARTS]


def cell_names(result: xr.Dataset | xr.DataArray, dim: Hashable) -> list[str] | None:
    """The names of stations and the like: a coordinate of text along `dim`, if there is one."""
    texts = [
        key
        for key, coord in result.coords.items()
        if coord.dims == (dim,) and isinstance(coord.values[0], str | bytes)
    ]
    best = max(texts, key=lambda key: ("name" in str(key).lower(), key == dim), default=None)
    return None if best is None else [name(label) for label in result[best].values]


def unit(result: xr.Dataset, dims: Sequence[Hashable] | None = None) -> str:
    """What one of a result's many tests, or one place along these dimensions, is called."""
    dims = result["pvalue"].dims if dims is None else dims
    if len(dims) == 1 and cell_names(result, dims[0]):
        return name(dims[0]).strip().removesuffix("s")  # a pair, a station, a basin
    return "test" if set(dims) & set(PARTS) else "cell"


def selected(result: xr.Dataset) -> str:
    """The name of the one pair or margin that was selected, if any."""
    chosen = [dim for dim in PARTS if dim in result.coords and not result[dim].ndim]
    return name(result[chosen[0]]) if chosen else ""


def series_names(result: xr.Dataset) -> str:
    return selected(result) or margin_names(result)


def row_count(result: xr.Dataset) -> int | None:
    """One series' complete rows, if the result tells."""
    if "n_obs" in result:
        return int(result["n_obs"].sum())
    if "pseudo_observations" in result:
        return len(ranks_of(result))
    return None if "status" in result else int(result.attrs["n_rows"])


def ranks_of(result: xr.Dataset) -> xr.DataArray:
    return result["pseudo_observations"].dropna("time")


def target_labels(result: xr.Dataset) -> list[str]:
    """The words for each quantity that was tested."""
    usual = "distribution" if result.attrs["seqcop_result"] == "margin_test" else "copula"
    labels = np.atleast_1d(result.attrs.get("target_label", usual))
    return [name(str(label)) for label in labels]


def by_target(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Each of a list of targets, as its label and its fields; nothing for a single target."""
    if "target" not in result.coords or "target_label" not in result.attrs:
        return []
    labels = dict(zip(np.atleast_1d(result.attrs["target"]), target_labels(result), strict=True))
    parts = along(result, "target") if "target" in result.dims else [result]
    return [(labels[part["target"].item()], part) for part in parts]


def smallest_pvalue(result: xr.Dataset) -> float:
    return 1 / (result.attrs["n_resamples"] + 1) if "n_resamples" in result.attrs else 0.0


def with_adjusted(result: xr.Dataset) -> xr.Dataset:
    """The result with adjusted p-values, if it holds many tests: the user's own, if it has them."""
    is_margins = result.attrs["seqcop_result"] == "margin_test" and not cell_dims(result)
    if "pvalue_adjusted" in result or is_margins or not result["pvalue"].ndim:
        return result
    return adjust_pvalues(result)


def level_of_each(result: xr.Dataset, level: float) -> float:
    """The level shared among unadjusted tests, as far as the replicates can resolve it."""
    tests = max(1, int(result["pvalue"].count()))
    return min(level, max(level / tests, smallest_pvalue(result)))


def significant(result: xr.Dataset, level: float) -> xr.DataArray:
    """Which tests found a change. Every summary, plot and table judges by this."""
    result = with_adjusted(result)
    if "pvalue_adjusted" in result:
        return result["pvalue_adjusted"] <= level
    return result["pvalue"] <= level_of_each(result, level)


class Measure(NamedTuple):
    """A quantity that describes the data: before and after a split, or in each regime."""

    label: str
    values: list[xr.DataArray]

    @property
    def is_tau(self) -> bool:
        return str(self.values[0].name).startswith("tau")

    def at(self, place: Any) -> list[xr.DataArray]:
        return [value.isel(place) for value in self.values]


def measures(result: xr.Dataset, suffixes: tuple[str, ...] = SIDES) -> list[Measure]:
    """The quantities that a result gives. The first is the one to show if only one can be."""

    def read(label: str, key: str, source: xr.Dataset = result) -> list[Measure]:
        if key + suffixes[0] not in source:
            return []
        return [Measure(label, [source[key + suffix] for suffix in suffixes])]

    taus = read(tau_name(result), "tau")
    parts = by_target(result)
    estimates = [
        estimate
        for label, part in parts or [(target_labels(result)[0], result)]
        for estimate in read(label, "estimate", part)
        if estimate.values[0].count() and not any(_agree(estimate, tau) for tau in taus)
    ]
    if has_ties(result):
        taus = read(f"{tau_name(result, plain=True)}-b", "tau_b") + taus
    others = taus + read("median", "median") + read("IQR", "iqr")
    return others + estimates if parts else estimates + others


def _agree(first: Measure, second: Measure) -> bool:
    return np.allclose(first.values, second.values, rtol=0, atol=1e-9, equal_nan=True)


def has_ties(result: xr.Dataset) -> bool:
    """Whether ties part tau from tau-b by enough to show in two decimals."""
    keys = [suffix for suffix in ("", *SIDES) if f"tau_b{suffix}" in result]
    return any((abs(result[f"tau_b{key}"] - result[f"tau{key}"]) > 0.005).any() for key in keys)


def tau_name(result: xr.Dataset, *, plain: bool = False) -> str:
    """Which tau the variables named `tau` hold."""
    is_of_pairs = "pair" in result.coords and "segment" not in result.dims
    is_mean = (len(result.attrs["margins"]) > 2 and not is_of_pairs) or "pool" in result.attrs
    label = "mean Kendall's tau" if is_mean else "Kendall's tau"
    return f"{label}, ties broken at random" if has_ties(result) and not plain else label


def flags_of(bits: xr.DataArray) -> dict[str, xr.DataArray]:
    """Where each flag is set, such as each step of `prepare`."""
    flags = zip(bits.attrs["flag_meanings"].split(), bits.attrs["flag_masks"], strict=True)
    return {meaning: (bits.fillna(0).astype(int) & mask) > 0 for meaning, mask in flags}
