"""From the declarations of options to a command's flags, and from the flags to its job."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from seqcop.cli._spellings import PARSERS
from seqcop.core._checks import check_integer
from seqcop.core._declarations import Option, flag_of, merged, option_of
from seqcop.report._destinations import REPORT_FORMATS, checked_path

ALARM, HORIZON_SPENT = 3, 4  # exit statuses; 1 is a crash, and 2 bad input
FILES = ("file", "more_files")
READING = (
    *("columns", "time", "transform", "align", "aggregate", "nan_policy", "missing", "ties"),
    *("layout", "by", "encoding", "delimiter", "decimal", "date_order", "sheet", "header"),
)
PREPARING = ("clean", "prepare", "period", "breaks")
PRINTING = ("json", "plot", "report")
RUNNING = ("store", "overwrite", "rng", "workers", "scheduler", "progress")

# The help's panels, from what a newcomer needs most to what they need least.
_PANELS = ("", "Input", "Method", "Preparation", "Output", "Running", "Fine tuning", "File format")
_TITLES = {
    "File format": "File format (detected; give these only if asked to, or if a note is wrong)"
}
_PLOT_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps", "tif", "tiff", "webp")


def _path_of(formats: Any) -> Callable[[str, str], str]:
    def check(flag: str, path: str) -> str:
        checked_path(path, flag, formats)
        return path

    return check


# What the library does not take. Those without a panel are arguments, and `...` is required.
# fmt: off
_OWN = {option.name: option for option in (
    Option("file", ..., metavar="FILE", panel="", kind=str,
        help="The data: a text table such as CSV, or an Excel, Parquet, netCDF or zarr file. "
        "Give - to read standard input."),
    Option("more_files", metavar="MORE", panel="", kind=list[str],
        help="More files. Their series are joined at the times that all the files have."),
    Option("name", ..., panel="", kind=str,
        help="table1 to table4 or figure1 to figure4 of the paper, or a study from the manual's "
        "page on validity, such as targets."),
    Option("stored", ..., metavar="STORE", panel="", kind=str,
        help="A store written by --store or seqcop.save."),
    Option("versus", metavar="FILE", panel="Input", kind=list[str],
        help="A file of the second sample. Repeat the option for several."),
    Option("margins", True,
        help="Also test whether each series changed on its own, which can pass for a change of "
        "dependence."),
    Option("json", False, panel="Output", help="Print JSON instead of words."),
    Option("plot", None, _path_of(_PLOT_FORMATS), "FILE", "Output",
        help="Draw the result in a PNG, PDF or SVG file."),
    Option("report", None, _path_of(REPORT_FORMATS), "FILE", "Output",
        help="Write the verdict and its figures as one HTML page, such as out.html."),
    Option("store", metavar="PATH", panel="Output",
        help="Keep the result in a zarr store. A stopped run resumes there."),
    Option("overwrite", False, panel="Output",
        help="Replace a store that holds another computation."),
    Option("fail_on_alarm", False, panel="Output",
        help=f"Exit with status {ALARM} if the alarm has rung, and else with {HORIZON_SPENT} if "
        "rows past the horizon go unwatched. With --restart, only a new alarm counts."),
    Option("workers", None, check_integer, "N", "Running", int,
        help="Compute in N processes on this machine, instead of in threads."),
    Option("scheduler", metavar="ADDRESS", panel="Running",
        help="Compute on the Dask cluster at this address."),
)}
# fmt: on


@dataclass(frozen=True)
class Job:
    """What a command was given, parsed and checked. Each option is an attribute too."""

    function: str
    values: dict[str, Any]
    passed_on: tuple[str, ...]
    typed: set[str]
    changed: set[str]  # typed, and not at its default

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("values", ()):
            raise AttributeError(name)
        return self.values[name]

    @property
    def files(self) -> list[str]:
        return [self.file, *(self.more_files or ())]

    def keywords(self, names: Iterable[str] = ()) -> dict[str, Any]:
        """The library's keywords for these options, or else for those that are passed on."""
        values = ((name, self.values[name]) for name in names or self.passed_on)
        return {name: value for name, value in values if value is not None or name in self.typed}


def with_flags(
    work: Callable[[Job], None], function: str, passed_on: Iterable[str], others: Iterable[str]
) -> Callable[..., None]:
    """A command for typer, with these options as `function` declares them."""
    passed_on, owner = tuple(passed_on), function.rpartition(".")[2]
    options = [_OWN.get(name) or option_of(owner, name) for name in (*passed_on, *others)]
    options.sort(key=lambda option: _PANELS.index(option.panel))

    def command(context: typer.Context, **texts: Any) -> None:
        sources = {name: context.get_parameter_source(name) for name in texts}
        given = {name for name, source in sources.items() if source and source.name != "DEFAULT"}
        values, typed = {option.name: option.default for option in options}, set()
        for option in options:
            if spelled := {
                _flag(name): texts[name] for name in _spellings(option) if name in given
            }:
                value = PARSERS.get(option.name, lambda text: text)(merged(spelled))
                values[option.name] = option.checked(next(iter(spelled)), value)
                typed.add(option.name)
        changed = {option.name for option in options if values[option.name] != option.default}
        work(Job(function, values, passed_on, typed, changed))

    parameters = [_parameter(option, name) for option in options for name in _spellings(option)]
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    command.__signature__ = inspect.Signature([context, *parameters])  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in (context, *parameters)}
    return command


def _spellings(option: Option) -> tuple[str, ...]:
    return option.name, *option.spellings


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameter(option: Option, name: str) -> inspect.Parameter:
    flag = _flag(name)
    if not option.panel:
        info = typer.Argument(metavar=option.metavar, help=option.help)
    else:
        can_turn_off = option.kind is bool and option.default is not False
        info = typer.Option(
            f"{flag}/--no-{flag[2:]}" if can_turn_off else flag,
            metavar=option.metavar,
            help=option.help,
            rich_help_panel=_TITLES.get(option.panel, option.panel),
            hidden=flag != flag_of(option.name),
        )
    default = inspect.Parameter.empty if option.default is ... else option.default
    annotation = Annotated[option.kind | None if default is None else option.kind, info]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
