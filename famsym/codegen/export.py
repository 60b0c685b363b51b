"""Code generation: `generate` writes the formulas of one model as a standalone source file, with test vectors.

A small regular model unrolls the Poisson-binomial recursion into straight-line code, which is fastest. A large one
calls a loop, so its file stays short. A mixture calls that loop too, and its functions take any degree and any f.
"""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from flint import fmpq, fmpq_poly

from famsym.codegen import population_code, program
from famsym.codegen.languages import LANGUAGES, Language
from famsym.distributions import ModelArgument
from famsym.errors import require_choice
from famsym.model import Model, SpinType
from famsym.percolation import fixed_points
from famsym.percolation.roots import to_fmpq
from famsym.symbolic import blocking, cavity_equations
from famsym.symbolic.cavity_equations import x
from famsym.symbolic.poisson_binomial import PoissonBinomial, add_to_exact, add_to_tail
from famsym.symbolic.responses import of_magnetization, response_of, w_lower, w_upper

big_p, big_d = sp.symbols("big_p big_d")  # Fortran does not tell P from p.
too_few = sp.Symbol("too_few")


@dataclass(frozen=True)
class BranchCount:
    """The probability that the number of `branches` that can come up is `==`, `>=` or `<` f + `offset`.

    `branches` names an array of messages, whose first `skipped` are left out.
    """

    branches: str
    relation: str
    offset: int = 0
    skipped: int = 0

    def select(self, distribution: PoissonBinomial, f: int) -> sp.Expr:
        """Pick this probability from the distribution of the branches, which is cut at f."""
        if self.relation == "==":
            return distribution.exactly(f + self.offset)
        return distribution.t if self.relation == ">=" else distribution.fewer

    def bounds(self, f: sp.Expr, n: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return the smallest and the largest number that count, out of n branches."""
        j = f + self.offset
        return {"==": (j, j), ">=": (j, n), "<": (sp.S.Zero, j - 1)}[self.relation]

    def exact(self, S: Sequence[float], f: int) -> sp.Rational:
        """Compute it exactly from the generating function ∏(1 − S + S·y), not by the recursion that it tests."""
        generating_function = fmpq_poly([1])
        for S_i in map(to_fmpq, S[self.skipped :]):
            generating_function *= fmpq_poly([1 - S_i, S_i])
        fewest, most = self.bounds(sp.Integer(f), sp.Integer(len(S)))
        total = sum(
            (probability for j, probability in enumerate(generating_function.coeffs()) if fewest <= j <= most), fmpq()
        )
        return sp.Rational(int(total.p), int(total.q))


COUNTS = {
    cavity_equations.e: BranchCount("s", "==", -1),
    cavity_equations.t: BranchCount("s", ">="),
    too_few: BranchCount("s", "<"),
    w_lower: BranchCount("s", "==", -2, skipped=1),
    w_upper: BranchCount("s", "==", -1, skipped=1),
    cavity_equations.e_a: BranchCount("sa", "==", -1),
    cavity_equations.t_a: BranchCount("sa", ">="),
    cavity_equations.e_b: BranchCount("sb", "==", -1),
    cavity_equations.t_b: BranchCount("sb", ">="),
}


@dataclass(frozen=True)
class ExportedFunction:
    """One function of a generated file. It takes `arrays` of z − `parents` messages, and then `scalars`."""

    name: str
    summary: str
    formula: sp.Expr
    arrays: tuple[str, ...]
    scalars: tuple[sp.Symbol, ...]
    parents: int = 0

    @property
    def counts(self) -> dict[sp.Symbol, BranchCount]:
        """The Poisson-binomial probabilities that the formula needs, by their symbols."""
        return {symbol: count for symbol, count in COUNTS.items() if self.formula.has(symbol)}

    def exact(self, arrays: Mapping[str, Sequence[float]], f: int, scalars: Sequence[float]) -> float:
        """Evaluate the formula in rational arithmetic, for a test vector."""
        values = {symbol: count.exact(arrays[count.branches], f) for symbol, count in self.counts.items()}
        values |= {symbol: sp.Rational(value) for symbol, value in zip(self.scalars, scalars, strict=True)}
        return float(self.formula.xreplace(values))


def exported_functions(model: Model) -> list[ExportedFunction]:
    """List the functions that the file of this model defines in every language."""
    S, m = cavity_equations.S_iter(), cavity_equations.magnetization()

    def message(name: str, summary: str, formula: sp.Expr) -> ExportedFunction:
        return ExportedFunction(name, summary, formula, ("s",), (x,), parents=1)

    def site(name: str, summary: str, formula: sp.Expr) -> ExportedFunction:
        return ExportedFunction(name, summary, formula, ("s",), (x,) if formula.has(x) else ())

    def edge(name: str, summary: str, formula: sp.Expr) -> ExportedFunction:
        return ExportedFunction(name, summary, formula, ("sa", "sb"), (x,) if formula.has(x) else (), parents=1)

    def probability(name: str, summary: str, rule: str) -> ExportedFunction:
        of_spin, mark = (1 - blocking.p, big_d) if rule in blocking.OF_AN_UP_SPIN else (blocking.p, big_p)
        branches = model.max_degree - (rule not in blocking.OF_A_SITE)
        terms = _positive_terms(fixed_points.polynomials(model)[rule], branches, mark)
        return ExportedFunction(name, summary, of_spin * terms, (), (blocking.p, mark))

    return [
        message("s_iter", "S = 1 - R_iter, from z - 1 branches.", S),
        message("r_iter", "R_iter, from z - 1 branches.", cavity_equations.R_iter()),
        message("s_iter_ds", "The derivative of s_iter by the first S.", response_of(S).by_S),
        message("s_iter_dx", "The derivative of s_iter by x.", response_of(S).by_x),
        site(
            "r_site", "R_site, from z branches.", cavity_equations.R_site().xreplace({cavity_equations.t: 1 - too_few})
        ),
        site("magnetization", "m of a free spin, from z branches.", m),
        site("magnetization_ds", "The derivative of m by the first S.", of_magnetization().by_S),
        site("magnetization_dx", "The derivative of m by x.", of_magnetization().by_x),
        edge("g_e", "G_e, from z - 1 branches on either side.", cavity_equations.G_e()),
        edge("edge_correlation", "<s_a s_b>_c of two free spins.", cavity_equations.edge_correlation()),
        probability("bootstrap_p", "The map whose largest fixed point is P.", "P"),
        probability("bootstrap_d", "D, from P.", "D"),
        probability("blocked_down", "The fraction of spins blocked down, from P.", "blocked_down"),
        probability("blocked_up", "The fraction of spins blocked up, from D.", "blocked_up"),
    ]


def _positive_terms(probability: fmpq_poly, n: int, P: sp.Symbol) -> sp.Expr:
    """Write a probability as Σ c_k·P^k·(1 − P)^(n−k). No c_k is negative, so nothing cancels."""
    # With P = 1/(1 + u), c_k is the coefficient of u^(n−k) in (1 + u)^n·probability.
    in_u = fmpq_poly([probability[n - k] for k in range(n + 1)])(fmpq_poly([1, 1]))
    weights = [sp.Rational(int(c.p), int(c.q)) for c in in_u.coeffs()]
    return sp.Add(*(sp.Mul(weight, P ** (n - j), (1 - P) ** j) for j, weight in enumerate(weights)))


TOLERANCE = 1e-11
"""The relative error that a test vector allows: rounding in a few thousand operations, with some cancellation."""
_TESTED_X = (0.125, 1e-8)  # the x_c of (4,2), and a low temperature, at which a careless formula loses its digits
_LINE_WIDTH, _DECLARATION_WIDTH = 108, 80  # With indentation and keywords, these fit Fortran's 132 columns.

_HEADER = """\
The cavity equations of the Fredrickson-Andersen model on the Bethe lattice, (z, f) = {model}.
Generated by famsym. The theory is that of Perrupato and Rizzo, arXiv:2312.01430.

Messages are passed as S = 1 - R, which keeps relative accuracy at low temperature. A neighbour
that is blocked down has S = 0, and one that is blocked up has S = 1. x = exp(-2/T) = (1 - p)/p.
The root of a branch can come up with probability S.
{counts}
The functions are symmetric in the branches, so a derivative by any S is that by the first.
The expected values of the test vectors were computed in exact arithmetic."""
_IN_STRAIGHT_LINES = """\
ej_n and tj_n are the probabilities that exactly j, and at least j, of the first n branches
can come up; ewj_n leaves out the first branch."""
_IN_LOOPS = """\
e and t are the probabilities that exactly f - 1, and at least f, branches can come up;
w_lower and w_upper are those of f - 2 and f - 1 without the first branch."""
_MIXED = """

Each array of messages is followed by the f of its spin, and its length gives the degree. Draw the
type of a site with the site fractions, and that of a spin which sends a message with the neighbour
fractions. A spin with f > z is pinned. The bootstrap functions are already averaged over the types."""


class _Writer:
    """The parts of the file of one model, in one language."""

    def __init__(self, model: Model, language: Language) -> None:
        self.model, self.language = model, language
        self.first = model.types[0]  # the only type of spin, if the model is regular
        self.programs = {parents: program.Program() for parents in (0, 1)}  # for sites, and for messages and edges
        self.straight = model.regular and self.first.z * self.first.f <= language.straight_up_to

    def file(self) -> str:
        """Write the whole file."""
        language, exported = self.language, exported_functions(self.model)
        header = _HEADER.format(model=self.model, counts=_IN_STRAIGHT_LINES if self.straight else _IN_LOOPS)
        header += "" if self.model.regular else _MIXED
        definitions = [self.definition(function) for function in exported]
        if language is LANGUAGES["numba"]:
            definitions.append(population_code.printed(self.model))
        return language.file.format(
            header="\n".join((language.comment + line).rstrip() for line in header.split("\n")),
            label=f"{self.first.z}_{self.first.f}" if self.model.regular else "mixture",
            constants=self.constants(),
            tolerance=self.literal(TOLERANCE),
            functions="\n".join(definitions if self.straight else [self.loop(), *definitions]),
            tests="\n".join(line for function in exported for line in self.tests(function)),
        )

    def constants(self) -> str:
        """Write z and f, or the table of the types of a mixture."""
        if self.model.regular:
            return self.language.constants.format(z=self.first.z, f=self.first.f)
        types, mean = self.model.types, self.model.mean_degree
        columns = {
            "z": [str(spin.z) for spin in types],
            "f": [str(min(spin.f, self.model.max_degree + 1)) for spin in types],
            "sites": [self.literal(float(spin.fraction)) for spin in types],
            "neighbours": [self.literal(float(spin.z * spin.fraction / mean)) for spin in types],
        }
        table = self.language.types.format(count=len(types), **{name: ", ".join(v) for name, v in columns.items()})
        return "\n".join(map(self.wrapped, table.split("\n")))

    def loop(self) -> str:
        """Write the function that runs the Poisson-binomial recursion as a loop."""
        same, one_fewer, tail, S_i = sp.symbols("same one_fewer tail s_k")
        return self.language.loop.format(
            update=self.code(add_to_exact(same, one_fewer, S_i)),
            update_tail=self.code(add_to_tail(tail, one_fewer, S_i)),
        )

    def definition(self, function: ExportedFunction) -> str:
        """Write the definition of one function."""
        language = self.language
        steps, result = self._straight_lines(function) if self.straight else self._calls(function)
        scalars = [str(symbol) for symbol in function.scalars]
        if self.model.regular:
            size = self.first.z - function.parents
            arrays = [language.array_argument.format(name=name, size=size) for name in function.arrays]
            names, integers = [*function.arrays], []
        else:
            integers = [_f_of(name) for name in function.arrays]
            pairs = list(zip(function.arrays, integers, strict=True))
            arrays = [language.typed_argument.format(name=name, f=f) for name, f in pairs]
            names = [name for pair in pairs for name in pair]
        local_names = textwrap.wrap(", ".join(steps), _DECLARATION_WIDTH)
        return language.function.format(
            name=function.name,
            about=function.summary,
            arguments=", ".join(arrays + [language.scalar_argument.format(name=name) for name in scalars]),
            names=", ".join(names + scalars),
            locals="".join(f"    integer, intent(in) :: {name}\n" for name in integers)
            + "".join(f"    double precision :: {line.rstrip(',')}\n" for line in local_names),
            steps="".join(language.step.format(name=name, value=value) for name, value in steps.items()),
            result=self.code(result, [*function.arrays, *scalars]),
        )

    def _straight_lines(self, function: ExportedFunction) -> tuple[dict[str, str], sp.Expr]:
        """The steps by name, and the result in terms of them."""
        f, counted = self.first.f, {}
        for symbol, count in function.counts.items():
            branches = range(count.skipped, self.first.z - function.parents)
            S = tuple(sp.Symbol(self.language.element(count.branches, k)) for k in branches)
            label = "w" if count.skipped else count.branches.removeprefix("s")
            counted[symbol] = count.select(self.programs[function.parents].distributions(S, f, label)[-1], f)
        result = sp.sympify(function.formula.xreplace(counted))
        steps = self.programs[function.parents].needed([result])
        return {str(symbol): self.code(value) for symbol, value in steps}, result

    def _calls(self, function: ExportedFunction) -> tuple[dict[str, str], sp.Expr]:
        """Return the calls of the loop by the names of their results, and the formula in those names.

        The loop is called `chance_of_helpers` in every generated file, and users' programs may call it by that name.
        """
        steps = {}
        for symbol, count in function.counts.items():
            array = count.branches
            n, f = sp.Integer(self.first.z - function.parents), sp.Integer(self.first.f)
            if not self.model.regular:
                n, f = sp.Symbol(self.language.length.format(name=array)), sp.Symbol(_f_of(array))
            numbers = (sp.Integer(count.skipped), n, *count.bounds(f, n))
            integers = [self.language.integer.format(k) if k.is_Integer else str(k) for k in numbers]
            steps[str(symbol)] = f"chance_of_helpers({array}, {', '.join(integers)})"
        return steps, function.formula

    def tests(self, function: ExportedFunction) -> Iterator[str]:
        """Write the test vectors of a function: calls with their exact values, at each of `_TESTED_X`."""
        for spin in _tested_types(self.model) if function.arrays else [self.first]:
            for tested_x in _TESTED_X:
                yield self._test(function, spin, tested_x)

    def _test(self, function: ExportedFunction, spin: SpinType, tested_x: float) -> str:
        """Write one test vector. Its first message is x, and the others are arbitrary but different decimals."""
        arrays, written = {}, []
        for position, name in enumerate(function.arrays):
            others = range(spin.z - function.parents - 1)
            arrays[name] = [tested_x] + [(23 + (37 * k + 11 * position) % 70) / 100 for k in others]
            array = self.language.array.format(items=", ".join(map(self.literal, arrays[name])))
            typed = self.language.typed_array.format(array=array, size=len(arrays[name]), f=spin.f)
            written.append(array if self.model.regular else typed)
        scalars = [tested_x if symbol == x else 1 - tested_x * k for k, symbol in enumerate(function.scalars, 1)]
        call = f"{function.name}({', '.join(written + [self.literal(value) for value in scalars])})"
        expected = self.literal(function.exact(arrays, spin.f, scalars))
        return self.wrapped(self.language.test.format(call=call, expected=expected))

    def code(self, value: sp.Expr, inputs: Sequence[str] = ()) -> str:
        """An expression in this language. Its constants take the number type of `inputs`, where types are generic."""
        # A large binomial would overflow Fortran's default integer, and a bare 0 is no float.
        constants = [n for n in value.atoms(sp.Rational) if abs(n) >= 2**31 or n == value or not n.is_Integer]
        return self.language.expression(value.xreplace({n: self._constant(n, inputs) for n in constants}))

    def _constant(self, number: sp.Rational, inputs: Sequence[str]) -> sp.Expr:
        if (template := self.language.exact_constant) is None:
            return sp.Float(number, 17)
        return sp.Symbol(template.format(numerator=number.p, denominator=number.q, inputs=", ".join(inputs)))

    def literal(self, number: float) -> str:
        """Write a double-precision constant."""
        text = repr(number) if "e" in repr(number) else f"{number!r}e0"
        return text.replace("e", self.language.exponent)

    def wrapped(self, line: str) -> str:
        """Break a long line, with the language's mark of continuation."""
        rows = textwrap.wrap(
            line, _LINE_WIDTH, subsequent_indent=" " * 12, break_on_hyphens=False, break_long_words=False
        )
        return f"{self.language.continuation}\n".join(rows)


def _f_of(array: str) -> str:
    return {"s": "f", "sa": "fa", "sb": "fb"}[array]


def _tested_types(model: Model) -> list[SpinType]:
    """Pick the first, the commonest and the last type. A degree below 2 is raised: a derivative needs a branch."""
    commonest = max(model.types, key=lambda spin: spin.fraction)
    chosen = (model.types[0], commonest, model.types[-1])
    return list(dict.fromkeys(SpinType(max(2, spin.z), min(spin.f, spin.z + 1)) for spin in chosen))


def generate(z: ModelArgument, f: ModelArgument, language: str = "numba") -> str:
    """Write the cavity equations of a model as a source file that needs nothing of famsym.

    Parameters
    ----------
    z, f
        The degree and the facilitation: whole numbers, or the distributions of a mixture as `famsym.Model` takes them.
    language
        `numba`, `c`, `fortran` or `julia`.

    Returns
    -------
    str
        The source. It defines s_iter, r_iter, r_site, magnetization, g_e, edge_correlation, the derivatives, the
        bootstrap-percolation maps, and self_test. A numba file also has the kernels that population dynamics runs.

    Notes
    -----
    Messages are passed as S = 1 − R, and x = e^(−2β). For a mixture, each array of messages is followed by the f of its
    spin, and the file lists the types.

    Examples
    --------
    >>> "double s_iter(const double s[3], double x)" in generate(4, 2, "c")
    True
    >>> "def s_iter(s, f, x)" in generate("poisson:4", 2)
    True
    """
    model = Model(z, f)
    require_choice("language", language, LANGUAGES)
    program.require_compilable(model)
    return _Writer(model, LANGUAGES[language]).file()
