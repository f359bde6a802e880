"""The calls behind `fixtures/COMMIT.tar.xz`. Run as a script under that commit, this writes it."""

import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pandas as pd
from samples import field, normal_rows

import seqcop
from seqcop.io.store._members import Member

FEW = {"n_resamples": 20, "rng": 1, "smoothing": "none"}
WATCH = {"start": 60, "horizon": 60, "target": "gaussian", "n_resamples": 200, "rng": 1}


def table(seed=0):
    days = pd.date_range("2020", periods=60, tz="Europe/Berlin", unit="ns")
    return pd.DataFrame(normal_rows(60, seed=seed), days, ["km/h", "b"])


def cells(seed=0):
    """Another seed changes one cell alone."""
    x = field()
    x["rain"][:, 0, 1] = normal_rows(60, seed=seed)[:, 0]
    return x.assign_coords(time=x["time"].astype("M8[ns]")).chunk(lat=1)


def watched(seed=0):
    return normal_rows(120, tau=[0.1] * 80 + [0.9] * 40, seed=seed)


def study(seed=0):
    test = seqcop.validity.Rejection(method="permutation", smoothing="none", n_resamples=19)
    designs = {"n": [20, 30], "tau": (0, 0.5 + seed / 3)}
    return seqcop.validity.study(test, designs, samples=10, rng=1)


CALLS = {
    "eager": lambda seed=0: seqcop.changepoint_test(table(seed), **FEW),
    "segment": lambda seed=0: seqcop.segment(table(seed), min_size=10, **FEW),
    "map": lambda seed=0: seqcop.changepoint_test(cells(seed), **FEW),
    "process": lambda seed=0: seqcop.sequential_process(
        table(seed), 2, s=3, t=3, chunks={"s": 1}, **FEW
    ),
    "study": study,
}
LATER_CALLS = {
    "analyze": lambda seed=0: seqcop.analyze(table(seed), n_resamples=99, rng=1),
    "monitor": lambda seed=0: seqcop.monitor(watched(seed)[:75], **WATCH),
}
UNFINISHED = ("map", "process", "study")


def save_but_the_last_blocks(result, store):
    """Leave out each array's last block, as a kill might."""
    save_block = Member.save_block

    def but_the_last(member, index, block):
        if index != tuple(len(lengths) - 1 for lengths in member.chunks):
            save_block(member, index, block)

    with mock.patch.object(Member, "save_block", but_the_last), suppress(seqcop.StoreError):
        seqcop.save(result, store)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    later = LATER_CALLS if hasattr(seqcop, "analyze") else {}
    with tempfile.TemporaryDirectory() as folder:
        for name, call in (CALLS | later).items():
            seqcop.save(call(), Path(folder, name))
        for name in UNFINISHED:
            save_but_the_last_blocks(CALLS[name](), Path(folder, f"unfinished {name}"))
        shutil.make_archive(sys.argv[1], "xztar", folder, owner="root", group="root")
