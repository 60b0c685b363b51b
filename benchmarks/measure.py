"""The time and peak memory of a command, its worker processes included."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

FAMSYM = [sys.executable, "-c", "from famsym.cli.main import main; main()"]


@dataclass(frozen=True)
class Usage:
    seconds: float
    gigabytes: float
    output: str


def run(command: list[str]) -> Usage:
    peak = 0
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = psutil.Popen(command, stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.05)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return Usage(seconds, peak / 1e9, output.read())


def famsym(arguments: str) -> Usage:
    return run([*FAMSYM, *arguments.split()])


def baseline(name: str, arguments: str) -> float:
    """Build and run a C program, and return the rate that it prints last."""
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).parent / "baselines" / f"{name}.c", f"{folder}/{name}"
        subprocess.run(["cc", "-O3", "-march=native", str(source), "-o", program, "-lm"], check=True)
        return float(run([program, *arguments.split()]).output.split()[-1])


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of some runs. With several, compiling in the first does not count."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(*rates: Callable[[], float]) -> list[float]:
    """The median of three measurements of each rate. They take turns, so that a drift of the machine favours none."""
    measured = [[rate() for rate in rates] for _ in range(3)]
    return [statistics.median(column) for column in zip(*measured, strict=True)]
