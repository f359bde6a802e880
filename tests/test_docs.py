"""Run the examples of the manual, the docstrings and the help, and check what they print."""

import contextlib
import doctest
import html
import inspect
import io
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from markdown_it import MarkdownIt
from samples import ROOT

import seqcop
from seqcop.cli._main import app, run_command

# An example, and what it prints if the next block under the same heading is text.
EXAMPLE = re.compile(
    r"^```(python|sh)\n(.*?)^```\n(?:(?:(?!```|#)[^\n]*\n)*```text\n(.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
PUBLIC = {
    f"{package.__name__}.{name}"
    for package in (seqcop, seqcop.validity)
    for name in package.__all__
    if name not in ("__version__", "validity")
} | {"seqcop._accessor.Accessor"}
matplotlib.use("agg")
# Any other warning fails an example. The weekly and daily returns have a few ties.
pytestmark = pytest.mark.filterwarnings("ignore:ties were broken at random")


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


def run_shell(script):
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("seqcop ") and not re.search("[|<>$#]", line):
            assert run_command(shlex.split(line)[1:]) == 0, line  # spares starting Python
        else:
            print(subprocess.check_output(line, shell=True, text=True), end="")


def check_example(language, code, shown, namespace):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if language == "python":
            exec(compile(code, "the example", "exec"), namespace)
        else:
            run_shell(code)
    if shown:
        assert_same_text(shown, printed.getvalue())


def assert_same_text(shown, printed):
    """Spaces may differ, and ... stands for anything."""
    assert doctest.OutputChecker().check_output(shown, printed, FLAGS), (
        f"The documentation shows:\n{shown}\nbut the example prints:\n{printed}"
    )


@pytest.mark.parametrize(
    "page",
    [page for page in (README, *MANUAL) if EXAMPLE.search(page.read_text())],
    ids=lambda page: page.name,
)
def test_examples_print_what_the_manual_shows(page, workspace):
    namespace = {"__name__": "__main__"}
    for example in EXAMPLE.findall(page.read_text()):
        check_example(*example, namespace)


def test_the_first_command_prints_what_the_readme_shows(workspace):
    text = README.read_text()
    command = re.search(r"&& \.venv/bin/(seqcop .*)", text)[1]
    check_example("sh", command, re.search(r"```text\n(.*?)```", text, re.DOTALL)[1], {})


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_docstring_examples(name, workspace):
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner(optionflags=FLAGS)
    report = io.StringIO()
    for test in finder.find(pkgutil.resolve_name(name), globs={"seqcop": seqcop, "np": np}):
        runner.run(test, out=report.write)
    assert not runner.failures, report.getvalue()
    assert runner.tries, f"{name} has no example in its docstring"


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_docstrings_list_the_parameters_and_what_is_returned(name):
    public = pkgutil.resolve_name(name)
    functions = [public] if inspect.isfunction(public) else []
    if name.endswith("Accessor"):
        functions = [member for key, member in vars(public).items() if not key.startswith("_")]
    for function in functions:
        _, *parts = re.split(r"\n(\w+)\n---+\n", inspect.getdoc(function))
        sections = dict(zip(parts[::2], parts[1::2], strict=True))
        heads = re.findall(r"^\S[^:\n]*", sections["Parameters"], re.MULTILINE)
        listed = re.findall(r"\w+", " ".join(heads))
        assert sorted(listed) == sorted(inspect.signature(function).parameters.keys() - {"self"})
        assert sections["Returns"].strip()


@pytest.mark.parametrize("command", [each.name for each in app.registered_commands])
def test_help_ends_with_an_example_that_runs(command, workspace, capsys):
    def example_of(command):
        assert run_command([command, "--help"]) == 0
        text = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)  # colours, if forced
        return text.partition("Example: seqcop")[2].split()

    returns = seqcop.example("stocks_oil_monthly")
    returns.to_csv("returns.csv")
    np.exp(returns.cumsum()).to_csv("prices.csv")
    if command == "info":
        assert run_command([*example_of("process"), "--resamples", "9"]) == 0
    example = example_of(command)
    cheaper = ["--resamples", "99"] * (command not in ("info", "path", "trend"))
    cheaper += ["--samples", "2"] * (command in ("calibrate", "reproduce"))
    assert example[0] == command
    assert run_command([*example, *cheaper]) == 0


@pytest.mark.parametrize("page", [README, *MANUAL], ids=lambda page: page.name)
def test_links_and_formulas_work_on_a_git_host(page):
    """A git host reads the Markdown first, which can eat a formula's _, *, | or backslash."""
    source = page.read_text()
    rendered = html.unescape(MarkdownIt("commonmark").enable("table").render(source))
    prose = re.sub(r"```.*?```|`.*?`", "", source, flags=re.DOTALL)
    for formula in re.findall(r"\$\$.*?\$\$|\$.*?\$", prose, re.DOTALL):
        assert formula in rendered
        assert f"\n\n{formula}\n\n" in source if "$$" in formula else "\n" not in formula
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs" / "reference.md").read_text(), re.MULTILINE)
    missing = PUBLIC - set(listed)
    assert not missing, f"add to docs/reference.md: {sorted(missing)}"


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\(docs/(\w+\.md)", README.read_text()))
    assert linked == {page.name for page in MANUAL}
