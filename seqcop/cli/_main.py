"""The `seqcop` command. Nothing slow is imported until a command runs."""

import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from seqcop._version import __version__
from seqcop.cli._commands import COMMANDS
from seqcop.cli._messages import messages_on_stderr, say
from seqcop.cli._options import with_flags
from seqcop.core._diagnostics import message_of

_BAD_INPUT, _INTERRUPTED = 2, 130
# typer does not export the class of its usage errors.
_USAGE_ERROR = next(c for c in typer.BadParameter.__mro__ if c.__name__ == "ClickException")

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for name, each in COMMANDS.items():
    others = (*each.kept.split(), *each.shared)
    command = with_flags(each.run, each.function, each.passed_on.split(), others)
    app.command(name, help=each.help, epilog=f"Example: seqcop {name} {each.example}")(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"seqcop {__version__}")
        raise typer.Exit


@app.callback(epilog=f"Example: seqcop analyze {COMMANDS['analyze'].example}")
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Did the dependence between these series change, when, and how sure can I be?

    seqcop looks for changes in the copula: the way that series move together, whatever their
    units and distributions. Give a command and --help to see its options.
    """


def run_command(arguments: Sequence[str]) -> int:
    """Run the command line, and return its exit status."""
    try:
        with messages_on_stderr():
            return app(list(arguments) or ["--help"], "seqcop", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except _USAGE_ERROR as error:  # type: ignore[misc]
        say("error", f"{error.format_message()} (see --help)")
    except MemoryError:
        say("error", "out of memory; use fewer --resamples, --points or --splits, or --store")
    except (ValueError, TypeError, OSError, ImportError) as error:
        say("error", message_of(error))
    return _BAD_INPUT


def main() -> None:
    # Importing and compiling make many lasting objects, which every full collection walks.
    gc.set_threshold(*gc.get_threshold()[:2], 200)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name the terminal cannot encode
    status = run_command(sys.argv[1:])
    if status == _INTERRUPTED:
        say("note", "interrupted")
        sys.stdout.flush()
        os._exit(status)  # a normal exit would wait for the tasks that are running
    sys.exit(status)
