"""The look of every figure: its size in print, fonts, colours and markers, and the words on its axes and in its title.

A figure is made at the size that it has in a journal, so that its lettering needs no scaling. No two curves differ in
colour alone, so that it can be printed in grey.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise
from typing import Any, SupportsFloat

from famsym import distributions

COLUMN_WIDTH, PAGE_WIDTH = 3.4, 7.0
"""In inches: one column of a Physical Review journal, and both."""
MARKERS = "os^Dv<>pPh"
DPI = 200
LINE_SPACING = 1.25
SHADE = {"color": "0.5", "alpha": 0.14, "linewidth": 0, "zorder": 0}
"""The background of the glass phase."""
TRANSITION_LINES = {"discontinuous": "-", "continuous": "--"}

LABELS = {
    "blocked_down": r"$P^-_\mathrm{site}$",
    "blocked_up": r"$P^+_\mathrm{site}$",
    "q": "$q$",
    "one_minus_q": "$1-q$",
    "u": "$u$",
    "s": "$s$",
    "Sigma": r"$\Sigma$",
    "Sigma_low": r"$\Sigma_\mathrm{low}$",
    "phi_free": r"$\phi_f$",
    "edge_correlation": r"$\overline{\langle s_a s_b\rangle_c}$",
    "chi_sg": r"$\chi_\mathrm{SG}$",
    "c_v": "$c_V$",
    "tau": r"$\tau$",
    "tau_integrated": r"$\tau_\mathrm{int}$",
}
"""The symbol of each observable."""
_WORDS_AND_UNITS = {
    "$p$": "probability of a down spin, {}",
    "$T$": r"temperature {} ($k_\mathrm{B}=1$)",
    "$x$": "$x=e^{-2/T}$",
    r"$\beta$": r"inverse temperature {} ($k_\mathrm{B}=1$)",
    r"$\delta$": r"$\delta=1-p$",
    "$z$": "degree {}",
    "$m$": "magnetization {}",
    "$t$ (sweeps)": "time {}",
    "$C(m)$": "cumulative distribution {}",
    r"$\phi(t)$": "persistence {}",
    "$q(t)$": "overlap {}",
    "$u(t)$": "energy per spin {}",
    "$u(T; T_0)$": "energy per spin {}",
    r"$E_\mathrm{th}$": "threshold energy per spin {}",
    r"$\phi_f(T; T_0)$": "free entropy per spin {}",
    r"$\chi_4(t)$": "susceptibility {}",
    r"$\chi_\mathrm{SG}(t)$": "susceptibility {}",
    "entropy per spin": r"{} ($k_\mathrm{B}$)",
    LABELS["blocked_down"]: "blocked down, {}",
    LABELS["blocked_up"]: "blocked up, {}",
    LABELS["q"]: "overlap {}",
    LABELS["u"]: "energy per spin {}",
    LABELS["s"]: r"entropy per spin {} ($k_\mathrm{B}$)",
    LABELS["Sigma"]: r"config. entropy {} ($k_\mathrm{B}$)",
    LABELS["Sigma_low"]: r"lower bound {} ($k_\mathrm{B}$)",
    LABELS["phi_free"]: "free entropy per spin {}",
    LABELS["edge_correlation"]: "edge correlation {}",
    LABELS["chi_sg"]: "susceptibility {}",
    LABELS["c_v"]: r"specific heat {} ($k_\mathrm{B}$)",
    LABELS["tau"]: "relaxation time {} (sweeps)",
    LABELS["tau_integrated"]: "integrated time {} (sweeps)",
}

# Okabe and Ito's palette, which those with a colour vision deficiency can tell apart.
_COLOURS = ("0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "56B4E9", "000000")
_SETTINGS: Any = {
    "font.family": ["STIXGeneral", "DejaVu Serif"],  # Both come with matplotlib.
    "font.size": 9.5,
    "mathtext.fontset": "stix",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,  # Our figures ask for it themselves.
    "figure.titlesize": "medium",
    "axes.titlesize": "medium",
    "axes.linewidth": 0.7,
    "axes.prop_cycle": f"cycler(color={list(_COLOURS)})",
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    "patch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.labelspacing": 0.3,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "savefig.dpi": DPI,
    "pdf.fonttype": 42,  # Journals refuse the Type 3 fonts that matplotlib embeds by default.
}
_HEIGHT_IN_ONE_COLUMN = {1: 2.5, 2: 2.05, 3: 1.9}  # of a panel, in inches, by the number of panels
_MOST_VALUES_IN_A_TITLE = 4  # A distribution of more is given by its range.

_drawing = threading.RLock()


@contextmanager
def applied() -> Iterator[None]:
    """Set the style, which matplotlib keeps for the whole process, and afterwards put back just what was set.

    matplotlib's `rc_context` puts back everything, also the interactive mode that a notebook's first plot turns on.
    """
    from matplotlib import rcParams

    with _drawing:
        before = {name: rcParams[name] for name in _SETTINGS}
        rcParams.update(_SETTINGS)
        try:
            yield
        finally:
            rcParams.update(before)


def grid(panels: int) -> tuple[int, tuple[float, float]]:
    """Return the number of columns, and the size of a panel in inches. Up to three panels fit a journal's column."""
    if panels in _HEIGHT_IN_ONE_COLUMN:
        return 1, (COLUMN_WIDTH, _HEIGHT_IN_ONE_COLUMN[panels])
    if panels == 4:
        return 2, (PAGE_WIDTH / 2, 2.2)
    return 3, (PAGE_WIDTH / 3, 2.0)


def colour(k: int) -> str:
    """Return the colour of the k-th curve, in the notation of a matplotlib format."""
    return f"C{k % len(_COLOURS)}"


def marker(k: int) -> str:
    """Return the marker of the k-th curve."""
    return MARKERS[k % len(MARKERS)]


def label_of(observable: str) -> str:
    """Return the symbol of an observable, or else its name."""
    return LABELS.get(observable) or literal(observable)


def spelled_out(label: str) -> str:
    """Add its name and its unit to the symbol on an axis."""
    return _WORDS_AND_UNITS.get(label, "{}").replace("{}", label)


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as a formula."""
    return text.replace("$", r"\$")


def number(value: SupportsFloat) -> str:
    """Write a number for a formula, to six digits: 0.92, 4000, or 4.5×10⁵."""
    value = float(value)
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, exponent = f"{value:.5e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    if value.is_integer() and len(mantissa) > 3 and abs(value) < 1e9:  # Such as the number of sites of a user's graph.
        return str(int(value))
    if -4 < int(exponent) < 4:
        return f"{value:.6g}"
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa}\times{power}"


def model_title(z: int | str, f: int | str) -> str:
    """Describe a model, given by its `arguments`. No formula has a space in it, so a title can wrap at any space."""
    return f"{_distribution('z', z)},  {facilitation_title(f)}"


def facilitation_title(f: int | str) -> str:
    """Describe the f of a model."""
    return _distribution("f", f)


def _distribution(name: str, argument: int | str) -> str:
    if mean := distributions.poisson_mean(argument):
        return rf"Poisson degrees, $\langle{{{name}}}\rangle={float(mean):g}$"
    pairs = distributions.entries(name, argument)
    if len(pairs) == 1:
        values = as_formula(pairs[0][0])
    elif len(pairs) > _MOST_VALUES_IN_A_TITLE:
        values = f"{as_formula(pairs[0][0])}, …, {as_formula(pairs[-1][0])} ({len(pairs)} values)"
    else:
        values = " or ".join(f"{as_formula(value)} ({_as_fraction(fraction)})" for value, fraction in pairs)
    return f"${name}={values[1:]}" if values.startswith("$") else f"${name}$ = {values}"


def _as_fraction(text: str) -> str:
    """Write a number as a percentage, and a fraction that has a symbol as it is."""
    try:
        return f"{100 * float(Fraction(text)):.4g}%"
    except ValueError:
        return f"fraction {as_formula(text)}"


def as_formula(value: int | str) -> str:
    """Set a number or a short expression, such as z-2 or 1-r, as a formula. Words stay text."""
    text = str(value).replace(" ", "")
    has_words = any(a.isalpha() and b.isalpha() for a, b in pairwise(text))
    return literal(text) if has_words or "_" in text or not text.isascii() else f"${text.replace('*', '')}$"
