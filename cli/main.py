"""The entry point: picks the command, and turns errors into one line and an exit status."""

import gc
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from symcalc import __version__
from symcalc.errors import InputError, NoAnswerError, unknown
from symcalc.files.paths import protecting_inputs

from . import progress
from .options import flattened

# Each is the function `command` in the module of its name. Only the one that is called is loaded.
COMMANDS = (
    *("significance", "limit", "reach", "scan", "cut", "derive"),
    *("coverage", "sweights", "fit", "simulate"),
    *("likelihood", "template"),
    *("formula", "eval", "convert"),
)


def _version(asked: bool) -> None:
    if asked:
        print(f"zcalc {__version__}")
        raise typer.Exit


def _zcalc(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Significances, limits, weighted fits and template fits for particle physics.

    \b
    Example:
      zcalc significance --s 10 --b 5 --tau 8
    """


def application(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_zcalc)
    for name in commands:
        command = import_module(f".{name}", __package__).command
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(flattened(command))
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    arguments = list(arguments) or ["--help"]
    name = arguments[0]
    try:
        if name not in COMMANDS and not name.startswith("-"):
            raise unknown("command", name, COMMANDS)
        app = application([name] if name in COMMANDS else [] if name == "--version" else COMMANDS)
        with protecting_inputs(), progress.shown():
            return int(app(arguments, prog_name="zcalc", standalone_mode=False) or 0)
    except InputError as error:
        return _fail(str(error), 2)
    except NoAnswerError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("the computation does not fit in memory", 1)
    except typer.TyperException as error:
        return _fail(error.format_message(), 2)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 130)
    except OSError as error:  # files have their own messages, so this is stdout
        return _fail(f"cannot print the result: {error.strerror or error}", 2)


def _fail(message: str, status: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status


def main() -> None:
    # A batch system's SIGTERM cleans up like Ctrl-C, and an ASCII terminal shows ? for σ.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    status = run(sys.argv[1:])
    gc.freeze()  # a last collection would take a tenth of a short command's time
    sys.exit(status)
