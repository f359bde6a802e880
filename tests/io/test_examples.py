"""The example data, and the checkout around them, work where links and letter case do not."""

import tomllib

import pytest
from samples import ROOT

import seqcop
from seqcop.io import _examples

FOLDERS = "seqcop", "examples", "docs", "tests", "benchmarks"


def test_the_checkout_has_no_links_and_no_names_that_differ_only_by_case():
    paths = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*")]
    assert not [path for path in paths if path.is_symlink()]
    assert len({str(path).casefold() for path in paths}) == len(paths)


@pytest.mark.parametrize("name", _examples.NAMES)
def test_an_example_is_found_where_a_wheel_puts_it(name, tmp_path, monkeypatch):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    folder = tmp_path / wheel["force-include"]["examples/data"]
    folder.mkdir(parents=True)
    (folder / f"{name}.csv").write_bytes((ROOT / "examples" / "data" / f"{name}.csv").read_bytes())
    expected = seqcop.example(name)
    monkeypatch.setattr(_examples, "__file__", str(tmp_path / "seqcop" / "io" / "_examples.py"))
    assert seqcop.example(name).equals(expected)
