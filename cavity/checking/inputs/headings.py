"""What the heading of a column means, in any letter case and with any separators."""

import re

PERCOLATION = ("P", "D", "blocked_down", "blocked_up")
OBSERVABLES = (
    *PERCOLATION,
    *("q", "one_minus_q", "u", "s", "Sigma", "Sigma_low", "phi_free"),
    *("edge_correlation", "edge_up_up", "edge_up_down", "edge_down_down", "chi_sg", "c_v"),
)
UNITS = ("p", "temperature", "x", "beta", "delta")
"""The columns that can give the point. Of several, the first in this list is used."""
DYNAMICS = ("x_dynamics", "temperature_dynamics")
FUNCTIONS = ("R_iter", "R_site", "m")
MEMBERS = ("eta", "mu", "R", "m")
CRITICAL = ("p_c", "P_c", "x_c", "T_c", "plateau", "amplitude", "lambda", "a", "b", "gamma", "B", "sigma_slope")
IN_TIME = ("persistence", "tau", "tau_integrated")

_LEADING = (*OBSERVABLES, *UNITS, *DYNAMICS, *FUNCTIONS, *MEMBERS, "order", "quantity", "kind", "y_axis")
_ACCOMPANYING = (
    *(*IN_TIME, "z", "f", "warnings"),
    *("series", "factor", "coefficient", "value", "x_axis", "curve", "y", "y_error"),
)
_DESCRIPTIVE = re.compile(r"method|phase|label|spin|state|sample_\d+|panel|exact|decimal|total")
_ALIASES = {
    "temperature": ("t", "temp"),
    "temperature_dynamics": ("tdynamics", "tdyn"),
    "x_dynamics": ("xdyn",),
    "q": ("qea",),
    "beta": ("β", "1/t"),
    "delta": ("δ", "1p"),
    "one_minus_q": ("1q",),
    "Sigma": ("σ",),
    "Sigma_low": ("σlow",),
    "chi_sg": ("χsg",),
    "phi_free": ("phif",),
    "m": ("magnetization", "magnetisation"),
    "eta": ("η",),
    "mu": ("μ", "µ"),
}
_NAMES = {name.lower().replace("_", ""): name for name in (*_LEADING, *_ACCOMPANYING) if name not in ("P", "D")}
_NAMES |= {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
_ERROR = r"(?:std)?err(?:or)?|std(?:dev)?|sd|sem?|unc(?:ertainty)?|sigma|σ|±|\+/?"
_MEAN = r"(?:mean|avg|average)"
BARE_ERROR = "_error"


def name_of(heading: str) -> str | None:
    """The name that a heading stands for. Errors end in `_error`, and the inputs of a function are R_1, R_2, ….

    >>> [name_of(heading) for heading in ("T", "P", "Chi-SG", "dq", "sigma_q", "r2", "runs")]
    ['temperature', 'P', 'chi_sg', 'q_error', 'q_error', 'R_2', None]
    """
    if heading in CRITICAL:
        return heading
    heading = re.sub(r"^(!|\d+:)", "", heading)  # Fortran's comment, and gnuplot's column number
    bare = re.sub(r"[\s_\-−'$\\{}\[\]()]", "", heading)
    if name := _plain_name(bare):
        return name
    if match := re.fullmatch(r"r(\d{1,3})", bare, re.IGNORECASE):
        return f"R_{int(match[1])}"
    if re.fullmatch(_ERROR, bare, re.IGNORECASE):
        return BARE_ERROR
    for pattern in (rf"(?:{_ERROR}|d)(.+)", rf"(.+?)(?:{_ERROR})"):
        match = re.fullmatch(pattern, bare, re.IGNORECASE)
        if match and (name := _plain_name(match[1])) in (*OBSERVABLES, *IN_TIME):
            return f"{name}_error"
    match = re.fullmatch(rf"{_MEAN}(.+)|(.+){_MEAN}", bare, re.IGNORECASE)
    return name if match and (name := _plain_name(match[1] or match[2])) in OBSERVABLES else None


def _plain_name(bare: str) -> str | None:
    """Letter case counts only for P and D, since p is something else."""
    return bare if bare in ("P", "D") else _NAMES.get(bare.lower())


def marks_a_header(heading: str) -> bool:
    """Tell whether a word shows that its line is a header. Words such as z and f occur in titles too, and do not."""
    name = name_of(heading)
    return name is not None and name not in (*_ACCOMPANYING, *CRITICAL, BARE_ERROR)


def is_input(name: str) -> bool:
    """Tell whether a name is that of an input of a local function: R_1, R_2, …."""
    return re.fullmatch(r"R_\d+", name) is not None


def is_descriptive(heading: str) -> bool:
    """Tell whether this is a column that famsym writes beside its numbers, with nothing to check."""
    return _DESCRIPTIVE.fullmatch(heading) is not None
