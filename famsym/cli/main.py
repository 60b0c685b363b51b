"""The `famsym` command. It finds its subcommands through the `famsym.commands` entry points."""

import io
import os
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from importlib.metadata import entry_points

import click

from famsym.errors import InputError, ResultWarning, WorkerLost
from famsym.running.progress import is_terminal, progress
from famsym.running.signals import TERMINATED, Terminated, orderly_termination

# Exit statuses. 1 is for a comparison that failed, and for nothing else.
BAD_INPUT, WORKER_LOST, CRASHED, INTERRUPTED = 2, 3, 4, 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(entry_points(group="famsym.commands").names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return next((entry.load() for entry in entry_points(group="famsym.commands", name=cmd_name)), None)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List each command with the whole first paragraph of its help, which click would cut short."""
        commands = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        rows = [(name, (command.help or "").partition("\n\n")[0]) for name, command in commands.items() if command]
        with formatter.section("Commands"):
            formatter.write_dl(rows)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="famsym")
def famsym() -> None:
    """The glass phase of the Fredrickson-Andersen model on the Bethe lattice.

    Each spin has Z neighbours, is down with probability p, and may flip when at least F neighbours
    are up. Z and F may be distributions, such as 3:0.5,4:0.5 or poisson:4 for Z, and
    2:0.9,pinned:0.1 for F. F may also be a rule, such as z-2 or 'ceil(z/2)'.

    \b
    Start with:          famsym validate 4 2
    For a command:       famsym solve --help
    """


def run(arguments: list[str]) -> int:
    """Run a command, and return its exit status."""
    stdout = sys.stdout
    try:
        with orderly_termination(), warnings.catch_warnings(), progress(" ".join(["famsym", *arguments[:1]]), None):
            warnings.showwarning = _show_warning
            return famsym.main(arguments or ["--help"], "famsym", standalone_mode=False) or 0
    except click.NoSuchOption as error:
        if error.option_name[1:].isdigit():
            return _refuse("z and f must be at least 1, not negative")
        return _refuse(f"{error.format_message()} See --help")
    except click.ClickException as error:
        return _refuse(f"{error.format_message().rstrip('.')}; see --help")
    except InputError as error:
        return _refuse(str(error))
    except MemoryError:
        return _refuse("out of memory; ask for a smaller size")
    except OSError as error:
        return _refuse(str(error))
    except WorkerLost as error:
        return _refuse(str(error), WORKER_LOST)
    except (click.Abort, KeyboardInterrupt):
        _say("interrupted")
        return INTERRUPTED
    except Terminated:
        _say("terminated")
        return TERMINATED
    except SystemExit:
        # After a broken pipe, click wraps the streams and exits with 1. But a reader that has seen enough is no error.
        if sys.stdout is stdout:
            raise
        return 0


def _say(line: str) -> None:
    with suppress(OSError):  # A log that is full or closed must not cost the result.
        click.echo(line, err=True)


def _refuse(cause: str, status: int = BAD_INPUT) -> int:
    _say(f"error: {' '.join(cause.split())}")
    return status


def _show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    """The warnings of a result are printed under it. One terminal need not show them twice."""
    if not (issubclass(category, ResultWarning) and is_terminal(sys.stdout) and is_terminal(sys.stderr)):
        _say(f"warning: {message}")


def main() -> None:
    """The entry point of the installed command. It ends the process."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = run(sys.argv[1:])
    except Exception:
        traceback.print_exc()
        status = CRASHED
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again at exit, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if status > 1 and any(not thread.daemon for thread in threading.enumerate()[1:]):
        os._exit(status)  # The checkpoint is saved; do not wait for threads that are still in a kernel.
    sys.exit(status)
