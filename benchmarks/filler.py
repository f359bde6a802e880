"""The search for filler in 4,000 cells of 480 rows, against ranking them, by processor time."""

import time
from functools import partial

import numpy as np
from measure import compare, median_seconds, rows, run_cases
from scipy.stats import rankdata

from seqcop.core._errors import quietly
from seqcop.panel._panel import as_panel
from seqcop.preparation._cleaning import cleaned, looked_at

RECORDS = {
    "continuous": lambda z: z,
    "two decimals": lambda z: z.round(2),
    "one decimal": lambda z: z.round(1),
    "rain": lambda z: np.exp(z).round(1) * (z > -0.3),
}


def inspection(size):
    noise = rows(size(4000) * 480).reshape(-1, 480, 2)
    timed = partial(median_seconds, repeats=3, clock=time.process_time)
    for name, record in RECORDS.items():
        panel = as_panel(record(noise))
        baseline = timed(partial(rankdata, panel.values, axis=1))
        with quietly():
            compare(f"{name}, cleaned", timed(partial(cleaned, panel)), "rankdata", baseline)
            compare(f"{name}, warnings", timed(partial(looked_at, panel)), "rankdata", baseline)


if __name__ == "__main__":
    run_cases(inspection)
