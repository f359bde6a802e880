"""Diagnostics are data: worded for Python or the shell, and kept by every result."""

import pickle

import numpy as np
import pytest
import xarray as xr

import seqcop
from seqcop.core._diagnostics import Diagnostic, Message, diagnostics_in, in_shell, joined
from seqcop.core._errors import keeping_warnings, quietly, warn

AWKWARD = "method='hat' `a|b` {0}"
ODD = Diagnostic(
    "odd",
    "{column!r} has {count:,} odd rows",
    "use `method={method!r}`{more}",
    "serious",
    column=AWKWARD,
    count=np.int64(1200),
    method="check",
    more=joined(" or ", ["", Message("`pairwise_test|--pairwise`")]),
)


@pytest.mark.parametrize("copy", [ODD, pickle.loads(pickle.dumps(ODD))])
def test_options_are_reworded_and_users_text_is_not(copy):
    cause = f"{AWKWARD!r} has 1,200 odd rows"
    assert copy == f"{cause}; use method='check' or pairwise_test"
    assert in_shell(copy, str.upper) == f"{cause}; use METHOD='CHECK' or --pairwise"
    assert (copy.code, copy.severity, copy.values["count"]) == ("odd", "serious", 1200)


@keeping_warnings
def saying(*messages):
    for message in messages:
        warn(message)
    return xr.Dataset()


def test_a_note_is_kept_but_is_no_warning():
    with pytest.warns(seqcop.SeqcopWarning) as caught:
        result = saying(Diagnostic("aside", "by the way", severity="note"), ODD)
    assert [str(warning.message) for warning in caught] == result.attrs["seqcop_warnings"] == [ODD]
    assert [found.code for found in diagnostics_in(result.attrs)] == ["aside", "odd"]


@pytest.mark.parametrize("said", [[], [ODD], [ODD, AWKWARD]])
def test_diagnostics_outlive_netcdf_and_a_store(said, tmp_path):
    with quietly():
        result = saying(*said).assign(a=1)
    result.to_netcdf(tmp_path / "result.nc")
    for back in xr.load_dataset(tmp_path / "result.nc"), seqcop.save(result, tmp_path / "s.zarr"):
        found = diagnostics_in(back.attrs)
        assert [in_shell(d, str.upper) for d in found] == [in_shell(d, str.upper) for d in said]
        assert said or back.identical(result)


def test_the_warnings_of_a_release_are_diagnostics_too():
    assert diagnostics_in({"seqcop_warnings": AWKWARD}) == [AWKWARD]


def tied_map():
    values = np.random.default_rng(0).normal(size=(6, 60, 2)).round(1)
    return xr.DataArray(values, dims=["station", "time", "margin"]).chunk(station=2)


def codes(result):
    return [diagnostic.code for diagnostic in diagnostics_in(result.attrs)]


@pytest.mark.parametrize("chunked", [tied_map(), tied_map()[0]])
def test_a_lazy_result_gains_the_diagnostics_of_its_tasks(chunked, tmp_path):
    def lazy():
        with quietly():
            return seqcop.changepoint_test(chunked, target="spearman", n_resamples=99, rng=0)

    assert codes(lazy()) == []
    lazy().compute().to_netcdf(tmp_path / "result.nc")
    assert "ties" in codes(xr.load_dataset(tmp_path / "result.nc"))
    assert "Warning: ties were broken" in lazy().seqcop.summary()
    seqcop.save(lazy(), tmp_path / "result.zarr")
    assert "ties" in codes(seqcop.open_store(tmp_path / "result.zarr"))
    assert "ties" in codes(seqcop.save(lazy(), tmp_path / "result.zarr"))


@pytest.mark.parametrize("function", ["bootstrap", "sample", "empirical_copula"])
def test_an_estimate_keeps_its_diagnostics(function):
    asked = "kendall" if function == "bootstrap" else 3
    with quietly():
        assert "ties" in codes(getattr(seqcop, function)(tied_map()[0].values, asked))


def test_a_result_keeps_the_diagnostics_of_its_data():
    x = xr.DataArray(np.random.default_rng(0).normal(size=(200, 2)), dims=["time", "margin"])
    x.attrs["seqcop_diagnostics"] = [ODD.to_json()]
    result = seqcop.changepoint_test(x, target="gaussian", method="asymptotic")
    assert codes(result) == ["odd"]


@pytest.mark.parametrize("tau", [0.0, 3.0])
@pytest.mark.parametrize("severity", ["note", "warning", "blind", "serious"])
def test_a_grave_diagnostic_leads_the_verdict_that_it_puts_in_doubt(severity, tau):
    x = np.random.default_rng(0).normal(size=(200, 2))
    x[100:, 1] += tau * x[100:, 0]
    with quietly():
        result = seqcop.changepoint_test(x, target="spearman", n_resamples=99, rng=0)
    result.attrs["seqcop_diagnostics"] = [Diagnostic("a", "fog", "wait", severity).to_json()]
    text = result.seqcop.summary()
    leads = severity == "serious" or (severity == "blind" and not tau)
    assert text.startswith("Inconclusive: fog. ") == leads
    assert f"{'Note' if severity == 'note' else 'Warning'}: fog; wait" in text
