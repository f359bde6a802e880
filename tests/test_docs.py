"""Run the manual's examples and the notebooks."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient
from samples import ROOT

import seqcop
from seqcop.cli._main import run_command

EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("agg")


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    yield tmp_path
    pyplot.close("all")


def run_shell(script):
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("seqcop ") and not re.search("[|<>$#]", line):
            assert run_command(shlex.split(line)[1:]) == 0, line  # spares starting Python
        else:
            subprocess.run(line, shell=True, check=True)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, workspace):
    namespace = {"__name__": "__main__"}
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            run_shell(code)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run_and_draw(path, workspace):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": workspace / "examples"}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_reference_and_the_readme_list_everything():
    reference = re.findall(r"::: seqcop\.(\w+)", (ROOT / "docs" / "reference.md").read_text())
    assert {*reference, "__version__"} == set(seqcop.__all__)
    linked = set(re.findall(r"\(docs/(\w+\.md)", PAGES[0].read_text()))
    assert linked | {"index.md"} == {page.name for page in PAGES[1:]}
