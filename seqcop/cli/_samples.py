"""The commands that take two samples: two files, or a period and the other rows."""

import pandas as pd

import seqcop
from seqcop.cli._data import load
from seqcop.cli._options import READING, Job
from seqcop.cli._output import present
from seqcop.cli._running import computed, started
from seqcop.core._declarations import DEFAULT


def two_samples(job: Job) -> None:
    first, second = job.files, job.versus
    if len(first) == 2 and not second and not job.during:
        first, second = first[:1], first[1:]
    data = load(*first, **job.keywords(READING))
    if second:
        other = load(*second, **job.keywords(READING))
        y, times = other["x"], {other["dim"]: data["dim"]}  # the files may name their times apart
        data["y"] = y.rename_axis(data["dim"]) if isinstance(y, pd.DataFrame) else y.rename(times)
    with started(job) as seed:
        result = getattr(seqcop, job.function)(**data, **job.keywords(), rng=seed, compute=False)
        present(computed(result, job), job, job.values.get("level", DEFAULT.level))
