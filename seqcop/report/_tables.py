"""Results as DataFrames."""

from collections.abc import Hashable, Sequence

import pandas as pd
import xarray as xr

from seqcop.monitoring._result import events_of
from seqcop.report._reading import by_target, cell_dims, flags_of, significant, with_adjusted
from seqcop.report._views import main_change_of, regimes_of
from seqcop.report.words._validity import means_of


def frame(result: xr.Dataset, rows: Sequence[Hashable]) -> pd.DataFrame:
    """A row for each place along `rows`, and a column for each variable that has no other axis."""
    columns = {key: array for key, array in result.items() if set(array.dims) <= set(rows)}
    along = [key for key, array in result.items() if set(array.dims) - set(rows) == {"target"}]
    for _, part in by_target(result):
        for key in along:
            if part[key].count():
                label = f"{part['target'].item()}_{str(key).removesuffix('_by_target')}"
                columns[label] = part[key].drop_vars("target")
    flat = xr.Dataset(columns)
    table = flat.to_dataframe(rows) if rows else flat.expand_dims("row").to_dataframe()
    if "status" in table and "flag_meanings" in result["status"].attrs:
        meanings = result["status"].attrs["flag_meanings"].split()
        table["status"] = [meanings[int(code)].replace("_", " ") for code in table["status"]]
    return table if rows else table.rename_axis(None)


def tests(result: xr.Dataset, level: float) -> pd.DataFrame:
    result = with_adjusted(result)
    return frame(result.assign(significant=significant(result, level)), result["pvalue"].dims)


def regimes(result: xr.Dataset, level: float) -> pd.DataFrame:
    table = frame(result.drop_vars("n_segments", errors="ignore"), result["start"].dims)
    return table[table["n_obs"] > 0].astype({"n_obs": int})


def analysis(result: xr.Dataset, level: float) -> pd.DataFrame:
    if cell_dims(result):
        return tests(main_change_of(result).drop_vars("most_resamples"), level)
    return regimes(regimes_of(result), level)


def path(result: xr.Dataset, level: float) -> pd.DataFrame:
    if "path" in result and not cell_dims(result):
        return frame(result[["path", "path_low", "path_high"]], ["time"])
    chances = result["chance_by_course"].to_dataset("kind")
    named = {f"chance_{kind}": chance for kind, chance in chances.items()}
    return frame(result.assign(named), result["course"].dims)


def comparison(result: xr.Dataset, level: float) -> pd.DataFrame:
    return tests(_by_label(result, "sample"), level)


def chances(result: xr.Dataset, level: float) -> pd.DataFrame:
    return frame(_by_label(_by_label(result, "sample"), "cause"), cell_dims(result))


def _by_label(result: xr.Dataset, dim: str) -> xr.Dataset:
    """With a variable for each label along `dim`, such as `x_estimate`."""
    along = [key for key in result if dim in result[key].dims]
    parts = {
        f"{label}_{key}": result[key].sel({dim: label}, drop=True)
        for label in (result[dim].values if along else ())
        for key in along
    }
    return result.drop_dims(dim, errors="ignore").assign(parts)


def dates(result: xr.Dataset, level: float) -> pd.DataFrame:
    return frame(result, result["changepoint"].dims)


def alarms(result: xr.Dataset, level: float) -> pd.DataFrame:
    if "restart" not in result.attrs:
        return dates(result, level)
    return dates(events_of(result), level).dropna(subset="alarm")


def estimates(result: xr.Dataset, level: float) -> pd.DataFrame:
    return frame(result, result["estimate"].dims)


def study(result: xr.Dataset, level: float) -> pd.DataFrame:
    return estimates(means_of(result), level)


def scalars(result: xr.Dataset, level: float) -> pd.DataFrame:
    return frame(result, ())


def steps(result: xr.Dataset, level: float) -> pd.DataFrame:
    removed = result["removed"].reset_coords(drop=True).compute()
    return frame(xr.Dataset(flags_of(removed)), removed.dims)
