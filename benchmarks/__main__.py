"""Run the benchmarks that are named, or all of them, and print a Markdown table for each."""

import argparse

import psutil

from benchmarks import cluster, dynamics, series, solver, speed

_FUNCTIONS = (
    *(speed.population, dynamics.metropolis, dynamics.replicas, dynamics.calibration),
    *(solver.solver, solver.digits, solver.growth, series.orders, series.resummation),
    *(cluster.dask, speed.graphs, speed.latency, speed.generation, speed.validation, speed.scale, speed.accelerated),
)
BENCHMARKS = {function.__name__: function for function in _FUNCTIONS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    for name in names:
        psutil.cpu_times_percent()  # The next call counts from here.
        print(f"## {name}\n\n{BENCHMARKS[name].__doc__}\n\n{BENCHMARKS[name]().markdown()}\n", flush=True)
        if (stolen := getattr(psutil.cpu_times_percent(), "steal", 0)) >= 1:
            print(f"Other virtual machines took {stolen:.0f}% of the time of the cores.\n", flush=True)
