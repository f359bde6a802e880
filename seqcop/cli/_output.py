"""Print a result in words or as JSON, draw it, and write its report."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.cli._messages import worded
from seqcop.cli._options import Job
from seqcop.panel._labels import label_text
from seqcop.report._kinds import recognised
from seqcop.report._parts import Block, Section
from seqcop.report._reading import cell_dims, loaded
from seqcop.report._summary import as_text, findings
from seqcop.report._text import listing, name
from seqcop.report.words._phrases import NEEDS, masked
from seqcop.report.words._provenance import method, remarks


def check_drawable(result: xr.Dataset, job: Job) -> None:
    """Refuse a lazy result now, if it could not be drawn once it is computed."""
    if not (job.plot or job.report):
        return
    kind, result = recognised(result)
    if cell_dims(result) and not kind.has_maps:
        raise ValueError(
            f"{'--plot' if job.plot else '--report'} can show this result for one series "
            f"only, but the data have many, along {listing([name(d) for d in cell_dims(result)])}; "
            "leave the option out"
        )


def plain(value: Any) -> Any:
    """A value in JSON's terms: labels as text, and null for whatever is missing."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.ndarray | list | tuple):
        return [plain(item) for item in value]
    if pd.isna(value):
        return None
    if isinstance(value, np.number | np.bool_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if isinstance(value, float) and math.isinf(value):
        return None
    return value if isinstance(value, int | float) else label_text(value)


def fields(result: xr.Dataset) -> dict[str, Any]:
    """The scalar fields, which are lists over any cells, pairs or segments, and the settings."""
    if "pseudo_observations" in result:
        result = result.drop_vars("pseudo_observations")
        if not any("margin" in array.dims for array in result.values()):
            result = result.drop_dims("margin")
    short = loaded(result, *recognised(result)[0].bulk)
    values = {name: short[name].values for name in (*short.data_vars, *short.coords)}
    dims = {name: array.dims for name, array in short.data_vars.items() if array.ndim > 1}
    return values | ({"dims": dims} if dims else {}) | {"settings": result.attrs}


def present(
    result: xr.Dataset,
    job: Job,
    level: float = 0.05,
    margins: xr.Dataset | None = None,
    about: dict[str, Any] | None = None,
    recalled: bool = False,
) -> None:
    """Words or JSON first, so that a plot that fails loses nothing.

    A result that is `recalled` from a store repeats its notes and warnings; a new one has just
    given them on standard error.
    """
    if not recalled:
        _check_any_cell(result)
    if job.json:
        more = {} if margins is None else {"margins": fields(margins)}
        print(json.dumps(plain(fields(result) | more | (about or {})), indent=2), flush=True)
    else:
        kind, tidied = recognised(result)
        brief = kind.brief(tidied)
        blocks = [*findings(kind, brief, level), *_of_margins(margins, level)]
        blocks += [*(remarks(brief, worded) if recalled else []), *method(brief)]
        blocks += [f"{key.capitalize()}: {value}" for key, value in (about or {}).items()]
        blocks = [worded(block) if isinstance(block, str) else block for block in blocks]
        print(as_text(blocks), flush=True)
    if job.plot:
        _draw(result, Path(job.plot).expanduser(), level)
    if job.report:
        from seqcop.report._page import report

        sections = [Section("Each series on its own", _of_margins(margins, level))]
        report(
            result,
            job.report,
            level=level,
            more=sections * (margins is not None),
        )


def _check_any_cell(result: xr.Dataset) -> None:
    """A map that is read chunk by chunk shows only at the end that it had nothing to analyse."""
    if "status" not in result:
        return
    cells = loaded(result[["status"]])
    if cells["status"].all():
        raise ValueError(f"no cell could be analysed ({masked(cells)[0][1]}): {NEEDS}")


def _of_margins(margins: xr.Dataset | None, level: float) -> list[Block]:
    if margins is None:
        return []
    kind, margins = recognised(margins)
    return kind.describe(kind.brief(margins), level)


def _draw(result: xr.Dataset, path: Path, level: float) -> None:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from seqcop.report._plot import plot

    figure = plot(result, level=level)
    figure.savefig(path, dpi=130)
    pyplot.close(figure)
