"""The `famsym` command. It finds its subcommands through the `famsym.commands` entry points."""

import io
import os
import sys
import threading
import warnings
from importlib.metadata import entry_points

import click

from famsym.errors import InputError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(entry_points(group="famsym.commands").names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return next((entry.load() for entry in entry_points(group="famsym.commands", name=cmd_name)), None)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="famsym")
def famsym() -> None:
    """The glass phase of the Fredrickson-Andersen model on the Bethe lattice.

    Each spin has Z neighbours, is down with probability p, and may flip when at least F neighbours
    are up. Start with: famsym validate 4 2
    """


def run(arguments: list[str]) -> int:
    """Run a command. The status is 0 if fine, 1 if a comparison failed, 2 for bad input, 130 on Ctrl-C."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"warning: {message}", err=True)
            return famsym.main(arguments or ["--help"], "famsym", standalone_mode=False) or 0
    except click.NoSuchOption as error:
        negative = error.option_name[1:].isdigit()
        cause = "z and f must be at least 1, not negative" if negative else f"{error.format_message()} See --help"
    except click.ClickException as error:
        cause = f"{error.format_message().rstrip('.')}; see --help"
    except InputError as error:
        cause = str(error)
    except MemoryError:
        cause = "out of memory; ask for a smaller size"
    except click.Abort:
        click.echo("interrupted", err=True)
        return 130
    click.echo(f"error: {' '.join(cause.split())}", err=True)
    return 2


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    if status == 130 and any(not thread.daemon for thread in threading.enumerate()[1:]):
        os._exit(status)  # The checkpoint is saved; do not wait for threads that are still in a kernel.
    sys.exit(status)
