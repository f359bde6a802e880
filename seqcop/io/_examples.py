"""The data sets that ship in the package."""

from pathlib import Path

import pandas as pd

NAMES = ("stocks_oil_monthly", "stocks_oil_weekly", "stocks_oil_daily")
CREDIT = (
    "Log returns computed from the prices in the Python package arch "
    "(arch.data.sp500, arch.data.wti)"
)


def example(name: str) -> pd.DataFrame:
    """Load a real data set that ships with seqcop.

    Each holds the log returns of the S&P 500 (`sp500`) and of WTI crude oil (`wti_oil`) from 1999
    to 2018, computed from the prices in the Python package `arch`.

    Parameters
    ----------
    name
        `"stocks_oil_monthly"` (239 rows), `"stocks_oil_weekly"` (1,042 rows) or
        `"stocks_oil_daily"` (5,011 rows). The last two have ties.

    Returns
    -------
    pandas.DataFrame
        One column a series, indexed by date. `attrs["source"]` holds the credit.

    Examples
    --------
    >>> seqcop.example("stocks_oil_monthly").head(2).round(3)
                sp500  wti_oil
    date
    1999-02-28 -0.033   -0.040
    1999-03-31  0.038    0.303
    """
    if name not in NAMES:
        raise ValueError(f"there is no example {name!r}: choose one of {', '.join(NAMES)}")
    # A wheel has the folder beside this module, and a checkout among its examples.
    here, file = Path(__file__).resolve(), f"{name}.csv"
    installed = here.parent / "data" / file
    path = installed if installed.exists() else here.parents[2] / "examples" / "data" / file
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    table.attrs["source"] = CREDIT
    return table
