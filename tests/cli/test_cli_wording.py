"""The command words diagnostics in its own terms, and leaves the user's names alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from seqcop.cli._main import run_command


def test_a_name_that_looks_like_an_option_stays_as_it_is(tmp_path, capsys):
    name = "n_resamples rng=3"
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(size=(60, 2)).round(1), columns=[name, "b"]
    )
    frame.to_csv(tmp_path / "x.csv", index=False)
    assert run_command(["changepoint", str(tmp_path / "x.csv"), "--ties", "raise"]) == 2
    error = capsys.readouterr().err
    assert f"column {name!r} has" in error
    assert "--ties random breaks them" in error


@pytest.mark.parametrize("where", [[], ["--workers", "1"]])
def test_the_report_of_a_lazy_map_has_the_warnings_of_its_tasks(where, tmp_path, capsys):
    values = np.random.default_rng(0).normal(size=(2, 60, 3)).round(1)
    grid = xr.Dataset(
        {name: (["time", "station"], v) for name, v in zip("ab", values, strict=True)}
    )
    grid.to_netcdf(tmp_path / "x.nc")
    options = ["--target", "spearman", "--resamples", "99", "--report", str(tmp_path / "x.html")]
    assert run_command(["changepoint", str(tmp_path / "x.nc"), *options, *where]) == 0
    assert capsys.readouterr().err.count("ties were broken") == 1
    assert "ties were broken" in (tmp_path / "x.html").read_text(encoding="utf-8")
