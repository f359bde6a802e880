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
