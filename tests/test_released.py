"""Seeded calls keep the values that version 0.1.0 gave."""

import numpy as np
import pytest
import released_calls
from samples import reference


@pytest.mark.parametrize("name", released_calls.CALLS)
def test_a_seeded_call_keeps_its_values(name):
    found = released_calls.values(name)
    for field, expected in reference("released_0.1.0")[name].items():
        np.testing.assert_allclose(found[field], expected, rtol=1e-10, err_msg=field)


LATER = reference("released_4eada2a")


@pytest.mark.parametrize("name", [name for name in released_calls.LATER_CALLS if name in LATER])
def test_a_seeded_call_keeps_its_checksums(name):
    """Those of "prepare auto" may be recorded anew, where its choices have improved."""
    found = released_calls.checksums(name)
    assert {field: found.get(field) for field in LATER[name]} == pytest.approx(
        LATER[name], rel=1e-7, abs=1e-9
    )


@pytest.mark.parametrize("name", released_calls.ANALYSED)
def test_analyze_keeps_its_fields(name):
    found, released = released_calls.analysis(name), LATER[f"analyze {name}"]
    assert found["fields"].items() >= released["fields"].items()
    assert set(found["attrs"]) >= set(released["attrs"])


@pytest.mark.parametrize("name", released_calls.ANALYSED)
def test_the_code_that_analyze_printed_still_runs(name):
    pvalue = released_calls.printed_pvalue(name, LATER[f"analyze {name}"]["calls"])
    assert 0 < pvalue.min() <= pvalue.max() <= 1
