"""A finished point of `solve`, from a checkpoint of format 1."""

from cavity.ensemble.found import Found, doubts
from cavity.ensemble.population.task import with_warnings
from cavity.ensemble.setting import Setting
from cavity.points import cumulative
from famsym.results.estimate import Estimate
from famsym.running.codec import Arrays


def found(setting: Setting, arrays: Arrays) -> Found:
    method, estimates = arrays["method"].item(), map(Estimate, arrays["values"], arrays["errors"])
    observables = dict(zip(arrays["names"].tolist(), estimates, strict=True))
    if method != "spectral":
        curves = {"C": cumulative([Estimate(value, error) for value, error in arrays["cdf"]])}
        details = {name: arrays[name].item() for name in ("size", "sweeps", "burn_in", "autocorrelation_time")}
        return with_warnings(setting, Found(method, observables, curves, details))

    details = {name: arrays[name].item() for name in ("nodes", "spectral_radius")}
    if details["spectral_radius"] >= 1:
        del observables["chi_sg"]
    return Found(method, observables, details=details, warnings=doubts(setting, observables))
