"""The flags, as they follow from the declarations of the options."""

import inspect
from operator import attrgetter

import pytest
import typer

import seqcop
from seqcop.cli._commands import COMMANDS
from seqcop.cli._main import app, run_command
from seqcop.core._declarations import TEST_OPTIONS, option_of

PRINTING = "json plot report"
RUNNING = f"{PRINTING} store overwrite seed workers scheduler progress no-progress"
SHARED = (
    f"{RUNNING} columns time transform align nan-policy missing ties layout by encoding delimiter "
    "decimal date-order sheet header no-header prepare period breaks resamples n-resamples"
)
MULTIPLIERS = f"{SHARED} multipliers bandwidth dtype smoothing method"
TEST = f"{MULTIPLIERS} target statistic gamma splits points early-stopping level"
RELEASED = {
    "analyze": f"{SHARED} target method min-size splits points smoothing early-stopping "
    "no-early-stopping level confidence-level pairs no-pairs",
    "changepoint": f"{TEST} at lag pairwise margins no-margins",
    "segment": f"{TEST} min-size margins no-margins",
    "monitor": f"{SHARED} start horizon restart min-change target level pairwise fail-on-alarm",
    "process": f"{MULTIPLIERS} u grid s t",
    "scan": f"{MULTIPLIERS} u grid s t level",
    "bootstrap": f"{SHARED} statistic confidence-level smoothing",
    "calibrate": f"{TEST} change at wandering samples",
    "reproduce": f"{RUNNING} samples resamples n-resamples",
    "info": f"{PRINTING} level",
}


@pytest.fixture
def job_of(monkeypatch):
    jobs = []
    monkeypatch.setattr("seqcop.cli._analyses.analyze", jobs.append)

    def parse(flags):
        assert run_command(["analyze", "x.csv", *flags.split()]) == 0
        return jobs.pop()

    return parse


@pytest.mark.parametrize("command", RELEASED)
def test_released_flags_remain_and_each_is_documented_once(command):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {flag for each in parameters for flag in (*each.opts, *each.secondary_opts)}
    assert {f"--{name}" for name in RELEASED[command].split()} <= flags
    helps = [each.help for each in parameters if not each.hidden]
    assert all(helps)
    assert len(set(helps)) == len(helps)


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"info"}))
def test_a_command_passes_on_only_what_its_function_takes(name):
    command = COMMANDS[name]
    taken = inspect.signature(attrgetter(command.function)(seqcop)).parameters
    taken = {*taken, *(TEST_OPTIONS if "options" in taken else ())}
    for option in set(command.passed_on.split()) - taken:
        assert taken & {*option_of(command.function, option).spellings}


@pytest.mark.parametrize(
    ("documented", "other"),
    [
        ("--resamples 9 --seed 1", "--n-resamples 9 --rng 1"),
        ("--resamples 9", "--resamples 9 --n-resamples 9"),
        ("--no-pairs", "--no-pairwise"),
        ("--prepare none", "--prepare False"),
        ("--target gaussian=2,copula", "--target normal=2,copula"),
    ],
)
def test_other_spellings_give_the_same_job(job_of, documented, other):
    assert job_of(other) == job_of(documented) != job_of("")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("segment --resamples 9 --n-resamples 19", "--n-resamples and --resamples are the same"),
        ("analyze --pairs --no-pairwise", "--pairs and --pairwise are the same"),
        ("analyze --prepare seasons", "--prepare must be 'auto', 'none' or a list"),
        ("analyze --confidence-level 95", "--confidence-level must be a number in (0, 1)"),
        ("changepoint --seed -1", "--seed must be a non-negative integer"),
        ("changepoint --workers 0", "--workers must be an integer of at least 1"),
        ("changepoint --period 6", "add --prepare auto"),
        ("scan --method permutation", "--method must be one of 'check', 'hat';"),
        ("calibrate --at 2", "--at must be a number in (0, 1)"),
    ],
)
def test_bad_flags_are_refused_before_the_file_is_read(capsys, line, message):
    assert run_command([*line.split(), "absent.csv"]) == 2
    assert message in capsys.readouterr().err
