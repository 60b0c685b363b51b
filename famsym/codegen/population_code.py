"""The numba source of the functions that population dynamics runs. `generate` prints the same text.

A member of a population is (s, u, v): the message S = 1 − R, and the linear and squared responses of log S.
Each function comes in two forms, from the same formulas:

    unrolled   straight-line code for one sample of one type (z, f), to be inlined in a loop over samples
    looped     loops over the branches for any (z, f), with the innermost loop over samples

The compiler vectorizes both over the samples. The unrolled form is faster at small z, but each type has to be compiled.
"""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import sympy as sp

from famsym.codegen.program import Program
from famsym.model import Model, SpinType
from famsym.symbolic import cavity_equations, responses
from famsym.symbolic.cavity_equations import S_a, S_b, e, r_a, r_b, t
from famsym.symbolic.poisson_binomial import add_to_exact, add_to_tail

_MOST_UNROLLED_STEPS = 130
"""Of the Poisson-binomial recursion. Longer straight-line code takes many seconds to compile, and gains little."""
_RAREST_UNROLLED_TYPE = 0.3
"""A type with a smaller fraction of the spins does not repay the time to compile code of its own."""


@dataclass(frozen=True)
class PopulationFunction:
    """A function of the z − `parents` messages that enter a spin.

    It returns the `formulas`, which are in e, t and x. If it has a `response`, the linear and the squared response
    follow them. Both are derived only when they are needed.
    """

    name: str
    summary: str
    parents: int
    formulas: Callable[[], Sequence[sp.Expr]]
    response: Callable[[], responses.Response] | None = None

    @property
    def arrays(self) -> tuple[str, ...]:
        """The names of the arguments that have an entry for each branch."""
        return ("s", "u", "v") if self.response else ("s",)

    @cached_property
    def outputs(self) -> int:
        """The number of values that the function returns."""
        return len(self.formulas()) + (2 if self.response else 0)

    def branches(self, spin: SpinType) -> int:
        """Return the number of incoming messages for a spin of this type."""
        return max(0, spin.z - self.parents)


MESSAGE_UPDATE = PopulationFunction(
    "message_update",
    "The new member (s, u, v), from z - 1 members.",
    parents=1,
    formulas=lambda: [cavity_equations.S_iter()],
    response=responses.of_log_S_iter,
)
EDGE_MESSAGE = PopulationFunction(
    "edge_message",
    "S, and the probability r that its spin is up under a down parent, from z - 1 messages.",
    parents=1,
    formulas=lambda: [cavity_equations.S_iter(), cavity_equations.up_probability()],
)
SITE_OBSERVABLES = PopulationFunction(
    "site_observables",
    "1 - m^2, (1 + m)/2, the node entropy, and the linear and squared responses of m, from z members.",
    parents=0,
    formulas=cavity_equations.site_terms,
    response=responses.of_magnetization,
)
FUNCTIONS = (MESSAGE_UPDATE, EDGE_MESSAGE, SITE_OBSERVABLES)

_PREAMBLE = """\
# The kernels of population dynamics, as famsym runs them. A member is (s, u, v): the message S, the sum u of the
# derivatives of log S by the log x of each spin behind it, and the sum v of their squares. u = v = 0 if it is blocked.
kernel = partial(njit, nogil=True, error_model="numpy")

"""


def is_unrolled(spin: SpinType) -> bool:
    """Return whether population dynamics runs the unrolled form for this type of spin."""
    steps = spin.z * (min(spin.f, abs(spin.z - spin.f)) + 2)
    return spin.fraction >= _RAREST_UNROLLED_TYPE and steps <= _MOST_UNROLLED_STEPS


def printed(model: Model) -> str:
    """Return the part of a generated numba file that holds the kernels of population dynamics."""
    spin = model.types[0]
    if model.regular and is_unrolled(spin):
        definitions = [unrolled(function, spin.z, spin.f) for function in FUNCTIONS]
    else:
        definitions = [looped()]
    return "\n".join([_PREAMBLE, *definitions, edge_observables()])


# The unrolled form


def unrolled(function: PopulationFunction, z: int, f: int) -> str:
    """Write a function as straight-line code for one sample. Its arguments may be tuples or arrays."""
    program, n = Program(), function.branches(SpinType(z, f))
    f = min(f, n + 3)  # A larger f changes nothing: even f − 2 branches cannot come up.
    S, U, V = ([sp.Symbol(f"{name}[{k}]") for k in range(n)] for name in "suv")
    first = program.distributions(S, f)
    counted = {e: first[n].e, t: first[n].t}
    results = [sp.sympify(formula.xreplace(counted)) for formula in function.formulas()]
    if function.response:
        response, last = function.response(), program.distributions(S[::-1], f, "b")
        source, lower, upper = (
            program.let(name, getattr(response, name).xreplace(counted)) for name in ("source", "lower", "upper")
        )

        def without(k: int, j: int) -> sp.Expr:
            """Return Pr[exactly j] among all branches but k, from those before it and those after it."""
            terms = (first[k].exactly(i) * last[n - k - 1].exactly(j - i) for i in range(j + 1))
            return program.let(f"w{j}_{k + 1}", sp.Add(*terms))

        by_S = [lower * without(k, f - 2) + upper * without(k, f - 1) for k in range(n)]
        by_log_S = [program.let(f"by_log_s{k + 1}", S[k] * by_S[k]) for k in range(n)]
        results += [responses.propagate(source, zip(by_log_S, U, strict=True), power=1)]
        results += [responses.propagate(source, zip(by_log_S, V, strict=True), power=2)]
    return _inlined(function.name, [*function.arrays, "x"], function.summary, program.needed(results), results)


def edge_observables() -> str:
    """Write the function of the two messages on an edge, which is the same for every model."""
    summary = "<s_a s_b>_c, log(1 - R_a R_b), Pr[both up] and Pr[both down], from the two values of edge_message."
    arguments = [str(symbol) for symbol in (S_a, r_a, S_b, r_b)]
    return _inlined("edge_observables", arguments, summary, [], list(cavity_equations.edge_terms()))


def _inlined(name: str, arguments: list[str], summary: str, steps: list, results: list[sp.Expr]) -> str:
    common, results = sp.cse(results, sp.numbered_symbols("c"))
    body = [f'"""{summary}"""', *(f"{symbol} = {sp.pycode(value)}" for symbol, value in steps + common)]
    body += ["return (", *(f"    {sp.pycode(result)}," for result in results), ")"]
    return f'@kernel(inline="always")\ndef {name}({", ".join(arguments)}):\n{_indented(body, 1)}\n\n'


# The looped form

_LOOPED = '''\
{constants}


@kernel(inline="always")
def apply_to_samples(function, s, u, v, f, x, count, exactly, work, out):
    """Apply one of the three functions above to the first `count` columns of s, u and v, whose rows are the branches.

    `out` gets a row for each result. The work space is first made as exactly = np.zeros((branches + 1, f + 2, columns))
    and work = np.zeros((f + 4, columns)), and can be used again for the same number of branches and the same f.
    """
    n, tail, by_s = len(s), work[f + 2], work[f + 3]

    # The Poisson-binomial recursion. exactly[k, j + 1] is the probability that exactly j of the first k branches can
    # come up, for those j from which f - 1 can still be reached. tail is that of at least f.
    for i in range(count):
        exactly[0, 1, i] = 1.0
        tail[i] = f == 0
    for k in range(n):
        if 0 < f <= k + 1:
            for i in range(count):
                tail[i] = {add_to_tail}
        for j in range(max(0, f - n + k), min(k + 2, f)):
            for i in range(count):
                exactly[k + 1, j + 1, i] = {add_to_exact}

{formulas}

    # The responses to the branches. work[j + 1] is the factor of Pr[exactly j of the first k branches] in the
    # derivative by s[k]. It starts from j = f - 2 and f - 1, and the same recursion carries it backwards.
    linear, squared = out[len(out) - 2], out[len(out) - 1]
    for j in range(f - 1):
        for i in range(count):
            work[j, i] = 0.0
    for k in range(n - 1, -1, -1):
        for i in range(count):
            by_s[i] = 0.0
        for j in range(max(0, f - 2 - n + k), min(k + 1, f)):
            for i in range(count):
                by_s[i] += exactly[k, j + 1, i] * work[j + 1, i]
                work[j + 1, i] = {add_to_weight}
        for i in range(count):
            by_log_s = s[k, i] * by_s[i]
            linear[i] += {linear}
            squared[i] += {squared}

'''


@cache
def looped() -> str:
    """Write all the functions as loops over the branches, for any z and f. They share one body, compiled once."""
    S, U, V = (sp.Symbol(f"{name}[k, i]") for name in "suv")
    by_log_S = sp.Symbol("by_log_s")
    return _LOOPED.format(
        constants="\n".join(f"{one.name.upper()} = {k}  # {one.summary}" for k, one in enumerate(FUNCTIONS)),
        add_to_tail=add_to_tail(sp.Symbol("tail[i]"), sp.Symbol("exactly[k, f, i]"), S),
        add_to_exact=add_to_exact(sp.Symbol("exactly[k, j + 1, i]"), sp.Symbol("exactly[k, j, i]"), S),
        formulas="\n".join(map(_looped_formulas, FUNCTIONS)),
        add_to_weight=add_to_exact(sp.Symbol("work[j + 1, i]"), sp.Symbol("work[j + 2, i]"), S),
        linear=responses.propagate(sp.S.Zero, [(by_log_S, U)], power=1),
        squared=responses.propagate(sp.S.Zero, [(by_log_S, V)], power=2),
    )


def _looped_formulas(function: PopulationFunction) -> str:
    """Write the part of the looped form that belongs to one function: its formulas in e and t."""
    values = {f"out[{row}, i]": formula for row, formula in enumerate(function.formulas())}
    if function.response:
        response, row = function.response(), len(values)
        values["source"] = response.source  # It is squared as a whole, since the squares of its factors can underflow.
        values |= {f"out[{row + k - 1}, i]": responses.propagate(sp.Symbol("source"), [], power=k) for k in (1, 2)}
        values |= {"work[max(f - 1, 0), i]": response.lower, "work[f, i]": response.upper}
    # The compiler does not vectorize a loop that calls log, so such formulas have a loop of their own.
    lines = []
    for has_log in (False, True):
        if chosen := {target: value for target, value in values.items() if value.has(sp.log) == has_log}:
            common, results = sp.cse(list(chosen.values()), sp.numbered_symbols("c"))
            assignments = [*common, *zip(chosen, results, strict=True)]
            lines += ["for i in range(count):", "    e, t = exactly[n, f, i], tail[i]"]
            lines += [f"    {target} = {sp.pycode(value)}" for target, value in assignments]
    return f"    if function == {function.name.upper()}:\n" + _indented(lines + ["return"] * (not function.response), 2)


def _indented(lines: Sequence[str], levels: int) -> str:
    return textwrap.indent("\n".join(lines), "    " * levels)
