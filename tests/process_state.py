"""A script that calls every public function in a fresh process, and prints what each call changed in that process."""

import decimal
import gc
import importlib
import inspect
import locale
import logging
import multiprocessing
import os
import random
import signal
import sys
import threading
import warnings
from pathlib import Path
from unittest.mock import patch

import flint
import gmpy2
import matplotlib
import mpmath
import numpy as np
import threadpoolctl

import cavity
import enumeration
import famsym

# These add warning filters or load a BLAS when they are imported, which is not famsym's doing.
LIBRARIES = "numba sympy networkx matplotlib.figure scipy.linalg scipy.special scipy.stats scipy.optimize scipy.sparse"


def process_state():
    return {
        "warning filters": list(warnings.filters),
        "hooks": (warnings.showwarning, sys.excepthook, sys.displayhook, threading.excepthook),
        "signal handlers": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE)],
        "environment": dict(os.environ),
        "folder and path": (os.getcwd(), list(sys.path)),
        "streams": (sys.stdin, sys.stdout, sys.stderr),
        "interpreter": (sys.getrecursionlimit(), sys.get_int_max_str_digits(), gc.isenabled(), gc.get_threshold()),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "threads that keep it alive": [thread for thread in threading.enumerate() if not thread.daemon],
        "logging and locale": (logging.root.level, list(logging.root.handlers), locale.setlocale(locale.LC_ALL)),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),  # Its own `items` would choose a backend.
        "BLAS": {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()},
        "precision": (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec, mpmath.iv.prec, gmpy2.get_context().precision),
        "decimal": repr(decimal.getcontext()),
        "NumPy": (np.geterr(), np.get_printoptions()),
        "random numbers": (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]),
    }


def choose_unusual_settings():
    """A function that puts back the default, and not what it found, shows only against other settings."""
    flint.ctx.prec, mpmath.mp.prec, gmpy2.get_context().precision, decimal.getcontext().prec = 77, 78, 79, 6
    threadpoolctl.threadpool_limits(3)
    matplotlib.rcParams["font.size"] = 17
    os.environ["PYTHONSAFEPATH"] = ""
    warnings.simplefilter("ignore", importlib.import_module("famsym.errors").ResultWarning)


def take_the_cheapest_paths():
    replacements = {
        "enumeration.api.SECONDS_WORTH_PROCESSES": 0,
        "cavity.validation.api.Crosscheck.with_series": lambda *_: [],
        "cavity.validation.api.Crosscheck.with_simulation": lambda *_: [],
        "cavity.validation.api._POPULATION_SIZE": 2000,
        "cavity.figures.paper.FIGURES": importlib.import_module("cavity.figures.paper").FIGURES[:1],
    }
    for name, value in replacements.items():
        patch(name, value).start()


def written(name, text):
    Path(name).write_text(text)
    return name


CALLS = {
    "derive": lambda: str(famsym.derive(4, 2)),
    "bootstrap": lambda: famsym.bootstrap(6, 3, digits=50).save("bootstrap.json"),
    "load": lambda: famsym.load("bootstrap.json"),
    "latex": lambda: famsym.latex(famsym.derive(4, 2).R_iter),
    "generate": lambda: famsym.generate(4, 2),
    "master_functions": lambda: famsym.master_functions(0.7).liquid([1, 100]),
    "series": lambda: enumeration.series(4, 2, 6, jobs=2, checkpoint="series.npz").q.evaluate(0.01, "pade"),
    "clusters": lambda: enumeration.clusters(4, 2, 3).plot("clusters.png"),
    "cluster_series": lambda: enumeration.cluster_series(4, 2, 3, lambda state: state.size == 1),
    "solve": lambda: [cavity.solve(4, 2, [0.9, 0.95], jobs=2, digits=digits) for digits in (None, 14)],
    "simulate": lambda: cavity.simulate(4, 2, 0.92, sites=1000, time=10, jobs=2),
    "random_regular_graph": lambda: cavity.random_regular_graph(4, 100),
    "m_layer_graph": lambda: cavity.m_layer_graph(3, 10),
    "read_edges": lambda: cavity.read_edges(written("ring.txt", "1 2\n2 3\n3 1\n")),
    "read_spins": lambda: cavity.read_spins(written("spins.txt", "1 1\n2 -1\n3 1\n"), cavity.read_edges("ring.txt")),
    "solve_instance": lambda: cavity.solve_instance(cavity.random_regular_graph(4, 100), 2, 0.9).to_json(),
    "accelerated_dynamics": lambda: cavity.accelerated_dynamics(
        cavity.random_regular_graph(4, 100), 2, 0.7, radius=1, time=1
    ),
    "check": lambda: cavity.check(4, 2, written("table.csv", "p,q\n0.92,0.91000\n")),
    "exponents": lambda: cavity.exponents(4, 2, sites=1000, time=20, samples=4),
    "validate": lambda: cavity.validate(4, 2),
    "reproduce": lambda: cavity.reproduce("figures", sizes="quick"),
}


def main():
    for library in LIBRARIES.split():
        importlib.import_module(library)
    choose_unusual_settings()
    before = process_state()
    public = {name: getattr(package, name) for package in (famsym, enumeration, cavity) for name in package.__all__}
    take_the_cheapest_paths()
    for name in {name for name, value in public.items() if inspect.isroutine(value)} - set(CALLS):
        print(f"{name} is not called here")
    for name, call in {"import": lambda: None, **CALLS}.items():
        call()
        after = process_state()
        for part in before:
            if after[part] != before[part]:
                print(f"{name} changed the {part}")
        before = after
    print("done")


if __name__ == "__main__":
    main()
