"""The README's command, beside bare imports and its own computing; and the first run."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import pandas as pd
from measure import DATA, compare, median_seconds, seconds

import seqcop

MONTHLY = DATA / "stocks_oil_monthly.csv"


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


if __name__ == "__main__":
    example = partial(python, "-m", "seqcop", "changepoint", MONTHLY)
    returns = pd.read_csv(MONTHLY, index_col=0, parse_dates=True)
    computing = median_seconds(
        lambda: (seqcop.changepoint_test(returns), seqcop.margin_test(returns))
    )
    imports = median_seconds(partial(python, "-c", "import xarray, dask.array, numba"))
    print(f"bare imports: {imports:.3g} s; computing: {computing:.3g} s")
    compare("README example", median_seconds(example), "imports and computing", imports + computing)
    print(f"--help: {median_seconds(partial(python, '-m', 'seqcop', '--help')):.2g} s")
    with tempfile.TemporaryDirectory() as empty:
        for options in ((), ("--smoothing", "none")):
            first = seconds(partial(example, *options, NUMBA_CACHE_DIR=f"{empty}/{len(options)}"))
            print(f"first run, compiling {' '.join(options)}: {first:.3g} s")
