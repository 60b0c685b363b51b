"""The options that commands share, and showing a result. Nothing here imports NumPy or SymPy."""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from famsym.cli.help import group
from famsym.errors import InputError
from famsym.io.atomic import require_resumable, require_writable
from famsym.results import plotting
from famsym.running.progress import is_terminal

if TYPE_CHECKING:
    from famsym.results.result import Result


_SECONDS_TO_CONNECT = 4  # A scheduler that is running answers at once, and a wrong address should not hang.


class _Count(click.ParamType):
    """A whole number, also when written as 1e6."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            if float(value).is_integer():
                return int(value) if str(value).isdigit() else int(float(value))
        except ValueError:
            pass
        self.fail(f"{value!r} is not a whole number", param, ctx)


COUNT = _Count()


def file_option(
    *names: str, suffixes: tuple[str, ...] = (), help: str, require: Callable[[str], Path] = require_writable
) -> Callable:
    """An option for a file to write, which is checked before any work starts."""

    def check(context: click.Context, parameter: click.Parameter, value: str | None) -> Path | None:
        if value is None:
            return None
        taken = context.meta.setdefault("files written", {})
        other = taken.setdefault(os.path.realpath(value), parameter)
        if other is not parameter:
            raise InputError(f"{other.opts[-1]} and {parameter.opts[-1]} both name {value}; give each its own file")
        if suffixes and Path(value).suffix.lower() not in suffixes:
            raise InputError(f"cannot tell the format of {value}; end its name in {', '.join(suffixes)}")
        return require(value)

    return click.option(*names, metavar="FILE", callback=check, help=help)


def model(command: Callable) -> Callable:
    """Add the arguments Z and F."""
    return click.argument("z")(click.argument("f")(command))


point = group(
    "Temperature (give one of these)",
    click.option(
        "--p",
        metavar="VALUES",
        help="The probability of a down spin: 0.92, 23/25, pc, pc+1e-3, a list a,b,c, or a range START:STOP:COUNT, "
        "which is logarithmic if it ends in :log.",
    ),
    click.option("--delta", metavar="VALUES", help="The probability of an up spin, 1-p."),
    click.option("--x", metavar="VALUES", help="The weight of an up spin, (1-p)/p = exp(-2/T)."),
    click.option("--temperature", metavar="VALUES", help="The temperature T."),
    click.option("--beta", metavar="VALUES", help="The inverse temperature, 1/T."),
)
dynamics = group(
    "Quench",
    click.option("--x-dynamics", metavar="VALUES", help="The x of the dynamics, if not that of the initial condition."),
    click.option("--temperature-dynamics", metavar="VALUES", help="The same, as a temperature."),
)
OUTPUT, RUNNING = "Output", "Running"
seed = group(RUNNING, click.option("--seed", type=COUNT, default=0, help="The same seed gives the same bits."))
plot = group(OUTPUT, file_option("--plot", suffixes=plotting.SUFFIXES, help="Draw the result, as .png, .pdf or .svg."))
jobs = group(RUNNING, click.option("--jobs", type=int, help="The number of local workers.  [default: all cores]"))
checkpoint = group(
    RUNNING, file_option("--checkpoint", help="Save progress here, and resume from it.", require=require_resumable)
)


def panels(*names: str, example: str = "q,s") -> Callable:
    """Return the options `--plot` and `--show`. Given the `names` of the panels, a wrong one is refused at once."""

    def add_check(command: Callable) -> Callable:
        @functools.wraps(command)
        def checked(**arguments: Any) -> Any:
            if arguments["panels"] is not None and arguments["plot"] is None:
                raise InputError("--show chooses the panels of a plot; add --plot FILE")
            if names:
                plotting.chosen(arguments["panels"], names)
            return command(**arguments)

        return checked

    help = f"The panels of the plot, such as {example}." + (f" The names are {', '.join(names)}." if names else "")
    option = group(OUTPUT, click.option("--show", "panels", metavar="NAMES", help=help))
    return lambda command: plot(option(add_check(command)))


def output(*more_suffixes: str) -> Callable:
    """Return the options `--json` and `-o`, which saves as JSON, as CSV, or in these further formats."""
    suffixes = (".json", ".csv", *more_suffixes)
    return group(
        OUTPUT,
        click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
        file_option("-o", "--output", suffixes=suffixes, help=f"Save the result, as {' or '.join(suffixes)}."),
    )


def workers(command: Callable) -> Callable:
    """Add --jobs and --scheduler. The command receives `jobs` and `executor`."""

    @jobs
    @group(RUNNING, click.option("--scheduler", metavar="ADDRESS", help="Run the tasks on this Dask scheduler."))
    @functools.wraps(command)
    def connected(scheduler: str | None, **arguments: Any) -> Any:
        if scheduler is None:
            return command(executor=None, **arguments)
        with _dask(scheduler) as executor:
            return command(executor=executor, **arguments)

    return connected


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask; install famsym with its extra: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address} ({error}); check the address") from None
    with client:
        if not client.nthreads():
            click.echo(f"waiting: the scheduler at {address} has no workers yet", err=True)
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise InputError("a task killed every Dask worker that ran it; give them more memory") from None
        except CancelledError:
            raise InputError(f"lost the Dask scheduler at {address}; with --checkpoint a run can resume") from None


def protect(inputs: list[str | None], outputs: list[Path | None]) -> None:
    """Refuse to write a result over a file that it is computed from."""
    for output in filter(None, outputs):
        if output.resolve() in [Path(name).resolve() for name in inputs if name]:
            raise InputError(f"{output} is an input of this command; name another file for the result")


def echo(text: str) -> None:
    """Print to stdout. A reader that has seen enough, such as `head`, is no error."""
    try:
        click.echo(text)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}") from None


def show(
    result: "Result", as_json: bool, output: Path | None, plot: Path | None = None, panels: str | None = None
) -> None:
    """Save, print and draw a result, as the shared options ask. If one of these fails, the others are still done."""
    with ExitStack() as steps:  # They run last to first.
        if plot:
            chosen = {} if panels is None else {"show": panels}
            steps.callback(result.plot, plot, **chosen)  # type: ignore[attr-defined]
        steps.callback(echo, result.to_json().rstrip() if as_json else result.to_text(is_terminal(sys.stdout)))
        if output:
            result.save(output)
