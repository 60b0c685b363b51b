"""`exponents`: measure the critical exponents of the dynamics, and set them beside the prediction."""

from concurrent.futures import Executor
from fractions import Fraction

import famsym
from cavity.critical_dynamics import divergence, statics
from cavity.critical_dynamics.extrapolation import NOT_MEASURED
from cavity.critical_dynamics.measurement import MIN_SAMPLES, MIN_SITES, Measurement, Persistence, RelaxationTimes
from cavity.critical_dynamics.result import PREDICTED, Exponents, warnings_of
from cavity.critical_dynamics.sample import flip_rate
from cavity.montecarlo.api import bytes_per_sample
from cavity.montecarlo.system import system_of
from cavity.times import longest_time, require_time
from famsym import distributions
from famsym.errors import InputError, require_int
from famsym.io import PathLike
from famsym.model import Model
from famsym.results.result import Provenance, unannounced
from famsym.running.run import Run

DEFAULT_SITES, DEFAULT_SAMPLES = 500_000, 20
MAX_SAMPLES = 10_000
"""The jackknife repeats each fit for each sample. Beyond this, larger samples gain far more than further ones."""
_FLIPS_PER_SPIN = 800  # A run of this length ends just before DEFAULT_SITES cease to resolve the decay.


def exponents(
    z: distributions.ModelArgument,
    f: distributions.ModelArgument,
    *,
    sites: int = DEFAULT_SITES,
    time: float | None = None,
    samples: int = DEFAULT_SAMPLES,
    gamma: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Exponents:
    """Measure the exponent a and the time t_0 at a discontinuous transition, by Metropolis dynamics.

    The default takes a few minutes on two cores, and gives a to about 0.02.

    Parameters
    ----------
    z, f
        The degree and the facilitation, as in `Model`. Of several discontinuous transitions, the last is taken.
    sites
        The number of sites of each random graph at p_c. The runs away from p_c have an eighth of them.
    time
        The length of the runs at p_c, in sweeps. By default a spin flips 800 times on average, and less often on fewer
        sites than the default. For a smaller error, raise `time` and `sites` by the same factor.
    samples
        The number of independent graphs and initial conditions at p_c, at least 4.
    gamma
        Whether to measure γ too, from the relaxation time of the liquid.
    seed
        The seed of the random numbers. The same seed gives the same bits, with any number of workers.
    jobs
        The number of cores to use. By default, all that are available.
    executor
        A `concurrent.futures.Executor` to run the samples on.
    checkpoint
        A file in which the work is saved as it goes, and from which the same call resumes. `gamma` can be added later.

    Returns
    -------
    Exponents
        The `measured` and the `predicted` values, with the curves and the fits.

    Raises
    ------
    InputError
        If the model has no discontinuous transition.

    Warns
    -----
    ResultWarning
        If a prediction fails, or if the run is too small to test it.

    Notes
    -----
    At p_c the persistence nears its plateau as g(t) = φ(t) − φ_c ≈ (t_0/t)^a, which is Eq. (4) of the paper. The local
    slope −d log g/d log t is a − c·g, and is extrapolated to g = 0. Each sample is made typical: bootstrap percolation
    finds it as far from the transition as the infinite graph is. No predicted exponent enters the measurement.

    Examples
    --------
    >>> result = exponents(4, 2, sites=20_000, time=1000, samples=4, jobs=1)
    >>> round(result.predicted["a"], 4)
    0.3404
    >>> abs(result.measured["a"].value - 0.3404) < 3 * result.measured["a"].error
    True
    """
    system = system_of(z, f, require_int("sites", sites, MIN_SITES), None)
    model, sites = system.model, system.graphs.sites
    index = statics.last_discontinuous(model)
    with unannounced():
        theory = famsym.bootstrap(z, f, digits=statics.DIGITS).transitions[index]
    transition = statics.statics_of(model, index, float(theory["amplitude"] or "nan"))
    time = _default_time(model, transition.p_c, sites) if time is None else time
    require_time(time, sites)
    samples, seed = require_int("samples", samples, MIN_SAMPLES, MAX_SAMPLES), require_int("seed", seed, 0)
    if gamma not in (True, False):
        raise InputError(f"gamma says whether to measure γ, so it must be True or False, not {gamma!r}")
    measurement = Measurement(model, transition, sites, float(time), samples, seed)

    parameters = {"sites": sites, "time": measurement.time, "samples": samples}
    identity = {"command": "exponents", "model": str(model), "seed": seed} | parameters
    with Run(identity, jobs, executor, checkpoint) as run:
        size = bytes_per_sample(system, Fraction(transition.p_c), replicas=1)
        run.require_memory(f"a simulation of {sites} sites", size, samples, "take fewer sites")
        critical = measurement.at_p_c(run)
        nearby = measurement.near_p_c(run, critical)
        in_the_liquid = measurement.in_the_liquid(run) if gamma else None

    fits = {"a": critical.line}
    if in_the_liquid:
        fits["gamma"] = divergence.extrapolate_gamma(transition, *in_the_liquid)
    measured = {"a": NOT_MEASURED, "t0": critical.t0()}
    measured |= {name: line.estimate if line else NOT_MEASURED for name, line in fits.items()}
    predicted = {name: float(value) for name in PREDICTED if (value := theory[name]) is not None}
    return Exponents(
        model,
        Provenance(parameters | {"gamma": bool(gamma)}, seed),
        measured=measured,
        predicted=predicted,
        t0_for_predicted_a=critical.t0_given(predicted["a"]),
        fits={name: line for name, line in fits.items() if line},
        critical=Persistence.of(transition.p_c, critical.times, critical.by_sample + transition.plateau),
        nearby=nearby,
        relaxation_times=RelaxationTimes.of(transition.p_c, *in_the_liquid) if in_the_liquid else None,
        warnings=warnings_of(measured, predicted, critical),
    ).announced()


def _default_time(model: Model, p_c: float, sites: int) -> float:
    """Return the default length of a run in sweeps, rounded to two digits.

    It takes the same work in every model. It is shorter on a small graph, which follows the decay for less long.
    """
    sweeps = _FLIPS_PER_SPIN * min(1, sites / DEFAULT_SITES) / flip_rate(model, p_c)
    return min(float(f"{sweeps:.2g}"), longest_time(sites))
