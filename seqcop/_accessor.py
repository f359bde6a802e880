"""`result.seqcop`. Importing this module registers it with xarray."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@xr.register_dataset_accessor("seqcop")
@xr.register_dataarray_accessor("seqcop")
class Accessor:
    """Presents a result of any seqcop function, also one that was stored and opened again.

    Every method judges a test in the same way. One test is significant if its p-value is at most
    `level`. Pairs and cells are judged by `pvalue_adjusted`, so that `level` is the false discovery
    rate, also after one of them is selected from a result that has that variable. The columns of
    a `margin_test` share the level equally. `segment` and `analyze` keep the level they ran at.
    """

    def __init__(self, result: Any) -> None:
        self._result = result

    def summary(self, *, level: float = 0.05) -> str:
        """The verdict and its main figures, in a few lines.

        Parameters
        ----------
        level
            The significance level, or the false discovery rate of many tests.

        Returns
        -------
        str
            The verdict, what limits it, any notes and warnings on the data, and the settings.

        Examples
        --------
        >>> result = seqcop.changepoint_test(seqcop.example("stocks_oil_monthly"), rng=0)
        >>> result.seqcop.summary().splitlines()[0]
        'The dependence between sp500 and wti_oil changed (p = 0.029, level 5%).'
        """
        from seqcop.report._summary import summary

        return summary(self._result, level=level)

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.05) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        ax
            Axes on which to draw the main panel alone. By default all panels go in a new figure.
        level
            As in `summary`.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure, or the one that holds `ax`.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> result = seqcop.changepoint_test(seqcop.example("stocks_oil_monthly"), rng=0)
        >>> left, right = Figure(figsize=(12, 4)).subplots(1, 2)
        >>> figure = result.seqcop.plot(ax=left)
        >>> left.get_title()
        'Dependence of sp500 and wti_oil: p = 0.029'
        """
        from seqcop.report._plot import plot

        return plot(self._result, ax=ax, level=level)

    def table(self, *, level: float = 0.05) -> pd.DataFrame:
        """The result as a table, without its curves and replicates.

        Parameters
        ----------
        level
            As in `summary`; it decides the column `significant`.

        Returns
        -------
        pandas.DataFrame
            One row for each test, regime, estimate or prepared column, indexed by any cells, pairs
            or margins. Each of a list of targets has its own columns, such as `spearman_pvalue`.
            `analyze` gives the regimes of one series, or the main change in each cell of a map.

        Raises
        ------
        TypeError
            For a result that is only arrays, such as a process or a copula's values.

        Examples
        --------
        >>> result = seqcop.changepoint_test(seqcop.example("stocks_oil_monthly"), rng=0)
        >>> result.seqcop.table()[["changepoint", "n_before", "significant"]]
          changepoint  n_before  significant
        0  2007-09-30       103         True
        """
        from seqcop.report._kinds import table

        return table(self._result, level=level)

    def matrix(self, segment: int = -1, *, clustered: bool = True) -> pd.DataFrame:
        """Kendall's tau of every pair of series in one regime of `analyze` or `segment`.

        Parameters
        ----------
        segment
            The regime, counted from 0, or from -1 for the last.
        clustered
            Whether series that move together come side by side, in one order for all regimes.
            Otherwise they keep the order of the columns.

        Returns
        -------
        pandas.DataFrame
            Square, and NaN for a pair that the regime lacks. The regime's `tau` is the pairs' mean.

        Examples
        --------
        >>> x = np.random.default_rng(0).normal(size=(500, 3))
        >>> x[:, 2] += x[:, 0]
        >>> seqcop.analyze(x, rng=0).seqcop.matrix(0).round(1).loc[0, 2].item()
        0.5
        """
        from seqcop.report._matrices import matrix

        return matrix(self._result, segment, clustered)

    def sample(self, size: int, segment: int = -1, **options: Any) -> xr.DataArray:
        """Draw scenarios with the dependence of one regime of `analyze` or `segment`.

        Parameters
        ----------
        size
            The number of rows to draw.
        segment
            The regime, counted from 0, or from -1 for the last.
        **options
            `given`, `smoothing` or `rng`, as in `seqcop.sample`.

        Returns
        -------
        xarray.DataArray
            Quantiles over (`draw`, `margin`). `attrs["drawn_from"]` says of what: "values", or
            "shocks" if anything was removed from the series, which the draws then lack.

        Examples
        --------
        >>> result = seqcop.analyze(seqcop.example("stocks_oil_monthly"), rng=0)
        >>> draws = result.seqcop.sample(1000, given={"sp500": (0, 0.1)}, rng=0)
        >>> draws.shape, draws.attrs["drawn_from"]
        ((1000, 2), 'shocks')
        """
        from seqcop.analysis._sample import regime_sample

        return regime_sample(self._result, size, segment, **options)

    def report(self, path: str | PathLike[str], *, level: float = 0.05) -> Path:
        """Write the verdict, its figures, the notes and the settings as one HTML file.

        The file has no script and needs no network. It replaces any file of that name.

        Parameters
        ----------
        path
            The file to write, which must end in ".html" or ".htm".
        level
            As in `summary`.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> result = seqcop.changepoint_test(seqcop.example("stocks_oil_monthly"), rng=0)
        >>> result.seqcop.report("change.html").name
        'change.html'
        """
        from seqcop.report._page import report

        return report(self._result, path, level=level)
