"""Functions of blocks give the same fields at once and lazily, however the cells are cut."""

import operator
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from literal import status_of
from samples import normal_rows

from seqcop.execution import _sizes
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._stages import apply
from seqcop.panel._panel import as_panel

X = normal_rows(15 * 9).reshape(3, 5, 9, 2).copy()
X[1, 2] = np.nan
TOTAL = Field("total", "a sum")


@pytest.fixture(params=["eager", "lazy", "borrowed", "chunked"])
def cells(request, monkeypatch):
    monkeypatch.setattr(_sizes, "_WHOLE_BLOCK_VALUES", 2 * X[0, 0].size)
    x = xr.DataArray(X, {"time": np.arange(1990, 1999)}, ("lat", "lon", "time", "margin"))
    panel = as_panel(x.chunk(lon=3, time=4) if request.param == "chunked" else x)
    when = {"compute": request.param != "lazy", "progress": request.param == "borrowed"}
    cells = Cells(panel, None, 0, 1e-3, whole_blocks=True, **when)
    assert cells.is_lazy == (request.param != "eager")
    assert cells.per_block == 2
    return cells


def test_fields_are_labelled_by_their_kind(cells):
    def describe(block):
        first = np.where(block.usable, block.values[..., 0].argmax(axis=1), np.nan)
        return {"mean": block.values.mean(axis=1), "peak": first, "ok": block.usable}

    fields = [
        Field("mean", "the mean", ("margin",)),
        Field("peak", "the highest row", kind="row"),
        Field("ok", "whether usable", dtype=bool),
    ]
    found = xr.Dataset(cells.variables(cells.map("describe", describe), fields, {"margin": 2}))
    usable = ~np.isnan(X[..., 0, 0])
    assert found["mean"].dims == ("lat", "lon", "margin")
    assert found["peak"].attrs == {"long_name": "the highest row"}
    np.testing.assert_allclose(found["mean"], X.mean(axis=2))
    np.testing.assert_array_equal(
        found["peak"], np.where(usable, 1990 + X[..., 0].argmax(axis=2), np.nan)
    )
    np.testing.assert_array_equal(found["ok"], usable, strict=True)


def test_a_series_gets_its_own_inputs_and_a_chunk_of_the_shared(cells):
    def total(series, own, numbers):
        return series.cell + own["first"] + numbers

    first = cells.map("first", lambda block: {"first": block.values[:, 0, 0]})
    stage = cells.each("total", total, first, cells.numbered("replicate", 7, 3))
    found = cells.array(stage, TOTAL._replace(dims=("replicate",)))
    expected = (np.arange(15).reshape(3, 5) + X[..., 0, 0])[..., None] + np.arange(7)
    np.testing.assert_array_equal(found, expected)
    again = cells.map("sum", lambda _, whole: whole.sum(axis=1), cells.given(found))
    np.testing.assert_allclose(cells.array(again, TOTAL), expected.sum(axis=2))


def test_parts_are_joined_in_order_and_in_a_tree(cells):
    parts = cells.each("name", lambda _, part: str(part[0]), cells.numbered("part", 7, 1))
    joined = cells.fold("join", "({}{})".format, parts, "part")
    is_tree = cells.each("read", lambda _, text: text == "(((01)(23))((45)6))", joined)
    np.testing.assert_array_equal(cells.array(is_tree, TOTAL), 1 + 0 * X[..., 0, 0])


@pytest.mark.parametrize(("dims", "axes"), [(None, (0, 1)), (["lon"], 1), (["lat"], 0)])
def test_blocks_are_pooled_over_some_dimensions(cells, dims, axes):
    sums = cells.map("sum", lambda b: np.nansum(b.values[:, 0, 0].reshape(b.shape), axis=axes))
    found = cells.variables(cells.pool("pool", operator.add, sums, dims), [TOTAL])["total"]
    assert found.dims == tuple(dim for dim in ("lat", "lon") if dims and dim not in dims)
    np.testing.assert_allclose(found, np.nansum(X[..., 0, 0], axis=axes))


def test_a_second_round_takes_chosen_cells_and_what_all_gave(cells):
    def choose(block):
        chosen = block.values[:, 0, 0] > 0
        return chosen, block.with_values(2 * block.values).only(chosen)

    def finish(kept, count):
        (chosen, block), found = kept, np.zeros(len(kept[0]))
        found[chosen] = count * block.values[:, 0, 0] + block.streams
        return found

    kept = cells.map("choose", choose)
    count = cells.pool("count", operator.add, apply("chosen", lambda kept: len(kept[1]), kept))
    chosen, numbers = X[..., 0, 0] > 0, np.arange(15).reshape(3, 5)
    expected = np.where(chosen, chosen.sum() * 2 * X[..., 0, 0] + numbers, 0)
    np.testing.assert_allclose(cells.array(apply("finish", finish, kept, count), TOTAL), expected)


def test_a_lazy_result_does_not_follow_later_changes_to_its_input():
    panel = replace(as_panel(normal_rows(9)), values=np.ones((9, 2)))
    cells = Cells(panel, None, 0, 1e-3)
    total = cells.array(cells.map("sum", lambda block: block.values.sum()), TOTAL)
    panel.values[:] = 0
    assert isinstance(total, da.Array)
    assert total.compute() == 18


def test_a_blocks_statuses_are_those_of_its_series():
    rng = np.random.default_rng(0)
    values = rng.choice([0, 1, np.nan], size=(600, 5, 2), p=[0.5, 0.2, 0.3])
    for fewest in (1, 3):
        expected = [status_of(series, fewest) for series in values]
        assert Block(values, np.arange(600), 0, fewest).status.tolist() == expected
    assert set(expected) == {0, 1, 2, 3}


def blocks_of(x, seconds):
    cells = Cells(as_panel(x), None, 0, seconds, whole_blocks=True)
    return tuple(cells.blocks.cuts.values())


def test_array_code_gets_few_blocks_which_a_later_step_keeps():
    x = da.zeros((4000, 480, 2), chunks=-1)
    assert blocks_of(x, 1e-3) == ((400,) * 10,)
    assert blocks_of(x.rechunk({0: 500}), 1e-3) == ((500,) * 8,)


def test_no_block_lies_across_two_chunks():
    chunks = blocks_of(da.zeros((250, 400, 480, 2), chunks=(132, 132, -1, -1)), 1e-3)
    for lengths, length in zip(chunks, (250, 400), strict=True):
        assert set(range(132, length, 132)) <= set(np.cumsum(lengths))
    assert 1000 < chunks[0][0] * chunks[1][0] <= 2000
