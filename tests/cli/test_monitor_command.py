"""`seqcop monitor`, as a scheduled job runs it on a growing file."""

import json
import shutil
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import normal_rows
from stores import Failure, files_of
from xarray.testing import assert_equal

import seqcop
from seqcop.cli import _monitor
from seqcop.cli._main import run_command
from seqcop.io.store._location import Location
from seqcop.io.store._members import Member
from seqcop.io.store._replace import read_for_update

ROWS = pd.DataFrame(
    normal_rows(220, tau=np.where(np.arange(220) < 130, 0.1, 0.7)).round(6),
    pd.date_range("2001-01-01", periods=220, name="date"),
    ["rain", "flow"],
)
FIRST = "--start 2001-04-11 --target gaussian --resamples 99 --seed 0 --horizon"


@pytest.fixture
def job(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(rows, options="", status=0, store="watch"):
        Path("rows.csv").write_text(rows if isinstance(rows, str) else rows.to_csv())
        found = run_command(["monitor", "rows.csv", "--store", store, *options.split()])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run


def test_a_growing_file_gives_one_whole_run_and_an_alarm_has_its_own_status(job):
    assert "no row yet" in job(ROWS[:100], f"{FIRST} 200 --fail-on-alarm").out
    printed = job(ROWS, "--fail-on-alarm", status=3).out
    assert printed.startswith("Alarm at")
    assert "with 120 new rows" in printed
    before = files_of("watch")
    fields = json.loads(job(ROWS, "--json").out)
    assert files_of("watch") == before
    options = {"horizon": 200, "target": "gaussian", "n_resamples": 99, "rng": 0}
    whole = seqcop.monitor(ROWS, start="2001-04-11", **options)
    assert_equal(read_for_update("watch").result, whole)
    assert fields["alarmed"] is True
    assert fields["alarm"] == str(whole["alarm"].values)[:10]


def test_a_spent_horizon_and_other_data_say_how_to_go_on(job):
    job(ROWS[:120], f"{FIRST} 20 --fail-on-alarm --prepare none")
    assert (
        "or give --overwrite, with start 2001-05-01" in job(ROWS, "--fail-on-alarm", status=4).err
    )
    before = files_of("watch")
    assert "--overwrite" in job(100 * ROWS, status=2).err
    assert "has horizon 20, not 30" in job(ROWS, "--horizon 30", status=2).err
    assert files_of("watch") == before
    assert "1 alarm for" in job(ROWS, "--restart --fail-on-alarm", status=3).out
    assert "Alarm at" in job(ROWS, f"{FIRST} 200 --overwrite").out


def test_the_store_keeps_how_the_file_is_read(job):
    prices = np.exp(ROWS.cumsum() / 100).assign(other=np.arange(220) % 7)
    prices.iloc[125, 0] = np.nan
    reading = "--columns rain,flow --transform log-return --nan-policy omit"
    job(prices[:120], f"{FIRST} 200 {reading}")
    assert "is missing" in job(prices, "--nan-policy raise", status=2).err
    assert "with 100 new rows" in job(prices).out
    job(prices, f"{FIRST} 200 {reading}", store="whole")
    assert_equal(read_for_update("watch").result, read_for_update("whole").result)


def test_another_result_is_not_replaced(job):
    assert "needs --start" in job(ROWS, status=2).err
    seqcop.save(xr.Dataset({"pvalue": 0.5}, attrs={"seqcop_result": "locate"}), "watch")
    assert "holds another result" in job(ROWS, f"{FIRST} 200", status=2).err
    assert read_for_update("watch").result.attrs["seqcop_result"] == "locate"


def test_a_stop_during_an_update_loses_nothing(job, monkeypatch):
    job(ROWS[:125], f"{FIRST} 200", store="old")
    steps = {"done": 0, "most": np.inf}

    def counted(function, *arguments):
        if steps["done"] >= steps["most"]:
            raise Failure
        steps["done"] += 1
        return function(*arguments)

    for owner, name in (Location, "write"), (Location, "remove"), (Member, "write"):
        call = partial(counted, getattr(owner, name))
        monkeypatch.setattr(owner, name, lambda *arguments, call=call: call(*arguments))
    job(ROWS, store=shutil.copytree("old", "new"))
    old, new, total, kept = (
        read_for_update("old").result,
        read_for_update("new").result,
        steps["done"],
        set(),
    )
    for most in (total // 8, 3 * total // 4):
        steps |= {"done": 0, "most": most}
        with pytest.raises(Failure):
            job(ROWS, store=shutil.copytree("old", str(most)))
        steps["most"], found = np.inf, read_for_update(str(most)).result
        kept.add(found.sizes["time"])
        assert found.identical(old) or found.identical(new)
        job(ROWS, store=str(most))
        assert_equal(read_for_update(str(most)).result, new)
    assert kept == {25, 120}


def test_with_restart_only_a_new_alarm_fails_even_if_its_run_was_killed(job, monkeypatch):
    job(ROWS[:125], f"{FIRST} 20 --restart --fail-on-alarm")
    with monkeypatch.context() as patch:
        patch.setattr("seqcop.io.store._replace.sweep", mock.Mock(side_effect=Failure))
        with pytest.raises(Failure):
            job(ROWS[:200])
    assert seqcop.open_store("watch")["alarmed"]
    fields = json.loads(job(ROWS[:200], "--fail-on-alarm --json", status=3).out)
    assert (fields["new_alarms"], fields["alarms"]) == (1, [fields["alarm"]])
    assert fields["event_size"][0] > 0.3
    assert fields["settings"]["false_alarm_rows"] == 400
    assert "; none new" in job(ROWS, "--fail-on-alarm").out
    job(ROWS, f"{FIRST} 20 --restart", store="whole")
    assert_equal(read_for_update("watch").result, read_for_update("whole").result)
    assert files_of("watch").keys() == files_of("whole").keys()


def test_the_slower_of_two_updates_leaves_the_stored_alarm(job, monkeypatch):
    job(ROWS[:120], f"{FIRST} 200")
    load = _monitor.load

    def slowly(*files, **options):
        data = load(*files, **options)
        monkeypatch.setattr(_monitor, "load", load)
        job(ROWS, "--fail-on-alarm", status=3)
        return data

    monkeypatch.setattr(_monitor, "load", slowly)
    assert "another update has changed" in job(ROWS[:125], status=2).err
    stored = seqcop.open_store("watch")
    assert (stored.attrs["n_rows"], bool(stored["alarmed"])) == (220, True)


def test_a_half_written_line_is_left_for_the_next_run(job):
    *head, last = ROWS[:121].to_csv().splitlines(keepends=True)
    job("".join(head), f"{FIRST} 200")
    for length in 4, 9, 11, 14, len(last) - 9, len(last) - 2:
        printed = job("".join(head) + last[:length])
        assert "line 122 looks half written" in printed.err
        assert "with 0 new rows" in printed.out
    assert "with 1 new row" in job("".join(head) + last[:-1]).out
    job(ROWS[:121], f"{FIRST} 200", store="whole")
    assert_equal(read_for_update("watch").result, read_for_update("whole").result)


@pytest.mark.parametrize(
    ("step", "first", "start", "learned"),
    [
        ("D", "2021-06-05", "2021-09-10", 97),
        ("h", "2021-10-25", "2021-10-29", 96),
        ("h", "2021-10-28", "2021-11-01", 97),
        ("h", "2021-03-22", "2021-03-26", 96),
    ],
)
def test_the_clocks_may_change_and_start_is_local_time(job, step, first, start, learned):
    times = pd.date_range(first, periods=220, freq=step, tz="Europe/Berlin", name="date")
    rows, options = ROWS.set_axis(times), f"{FIRST} 200".replace("2001-04-11", start)
    job(rows[:125], options)
    job(rows[:200])
    job(rows[190:])
    job(rows, options, store="whole")
    pieces, whole = (read_for_update(store).result for store in ("watch", "whole"))
    # To pandas 2.2, the same dates in another unit are not equal.
    same_unit = {dim: whole[dim].astype(pieces[dim].dtype) for dim in ("history", "time")}
    assert_equal(pieces, whole.assign_coords(same_unit))
    assert pieces.attrs["first_watched"] == whole.attrs["first_watched"]
    assert pieces.attrs["n_learning_rows"] == whole.attrs["n_learning_rows"] == learned
