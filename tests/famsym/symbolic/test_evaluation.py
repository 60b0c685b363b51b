"""What `derive` returns evaluates, and prints as code that runs, with SymPy's own tools."""

import pickle
import subprocess
from functools import cache
from math import comb

import mpmath
import numpy as np
import pytest
import sympy as sp

import famsym
from famsym.symbolic.thresholds import AtLeast, Branches, Exactly, FewerThan, branches

LOCAL = ["R_iter", "R_site", "magnetization", "G_e", "R_sent", "phi_site", "phi_edge", "U_iter", "V_iter", "c_v"]
BLOCKING = ["eta", "mu", "is_blocked_down", "is_blocked_up", "P_equation", "D_equation", "blocked_down", "blocked_up"]
ALL = [*LOCAL, "chi_sg", *BLOCKING]
MODELS = {
    (9, 4): ALL,
    (): ALL,
    (4, "2:1-r,pinned:r"): ["R_iter", "eta", "P_equation"],
    ("poisson:3", "z-2"): ["blocked_down"],
    ("z", 2): ["P_equation", "blocked_up"],
    ("z", "ceil(z/2)"): ["R_iter", "eta", "P_equation"],
    (30, 15): ["R_iter"],
    (40, 2): ["R_site"],
}
HALF = sp.Rational(1, 2)
ARRAYS = {"eta": [1, 1, 0, 1, 1, 1, 1, 1, 0], "mu": [1, 0, 0, 1, 1, 0, 1, 0, 0], "U": range(1, 10), "V": range(2, 11)}
ARRAYS |= {
    label: [sp.Rational(1 + (step * k) % 31, 32) for k in range(1, 41)]
    for label, step in (("R", 7), ("R_a", 11), ("R_b", 13))
}
SCALARS = {"z": 6, "f": 3, "s": -1}
SCALARS |= {name: sp.Rational(k, 16) for k, name in enumerate(["x", "p", "P", "D", "r", "R_a", "R_b"], 5)}
SCALARS |= {R.name: v for label in ("R", "R_a", "R_b") for R, v in zip(branches(label, 40), ARRAYS[label], strict=True)}


@cache
def cases(model):
    """Each formula, with its scalar and its array arguments, and its value from exact arithmetic."""
    eq, listed = famsym.derive(*model), []
    for name in MODELS[model]:
        formula = getattr(eq, name)
        formula = getattr(formula, "rhs", formula)
        labels = {atom.args[0] for atom in formula.atoms(sp.IndexedBase, Branches)}
        scalars = {s: SCALARS[s.name] for s in formula.free_symbols - labels if s.is_Symbol}
        exact = formula.subs({s: value for s, value in scalars.items() if s.name in ("z", "f")})
        at = {s: sp.sympify(SCALARS[s.name]) for s in exact.atoms(sp.Symbol) if s.name in SCALARS}
        at |= {entry: sp.sympify(ARRAYS[entry.base.name][entry.indices[0] - 1]) for entry in exact.atoms(sp.Indexed)}
        scalars = {s: value if isinstance(value, int) else float(value) for s, value in scalars.items()}
        arrays = {label: [float(value) for value in ARRAYS[label.name]] for label in labels}
        listed.append((formula, scalars, arrays, float(exact.xreplace(at))))
    return listed


@pytest.mark.parametrize("model", MODELS)
def test_lambdify(model):
    for formula, scalars, arrays, expected in cases(model):
        for module, cse in [("math", False), ("numpy", True), ("mpmath", False)]:
            function = sp.lambdify([*scalars, *arrays], formula, module, cse=cse, docstring_limit=0)
            value = function(*scalars.values(), *([None, *array] for array in arrays.values()))
            assert float(value) == pytest.approx(expected, rel=1e-12, abs=0)


def _c(formula, scalars, arrays):
    inputs = [f"double {s} = {value};" for s, value in scalars.items()]
    inputs += [f"double {s}[] = {{NAN, {str(array)[1:-1]}}};" for s, array in arrays.items()]
    return f'{{ {" ".join(inputs)} printf("%.17g\\n", (double)({sp.ccode(formula)})); }}'


def _fortran(formula, scalars, arrays):
    # Fortran does not tell P from p.
    names = {s: sp.Symbol("big_p") if s.name == "P" else s for s in scalars}
    inputs = [f"double precision :: {names[s]} = {value}d0" for s, value in scalars.items()]
    inputs += [f"double precision :: {s}({len(array)}) = {array}".replace(".0", ".0d0") for s, array in arrays.items()]
    code = sp.fcode(formula.xreplace(names), source_format="free", standard=2003)
    return "\n".join(["block", *inputs, "print *, &", code, "end block"])


def _julia(formula, scalars, arrays):
    inputs = ", ".join(f"{s} = {value}" for s, value in (scalars | arrays).items())
    return f"let {inputs}\nprintln({sp.julia_code(formula)})\nend"


@pytest.mark.parametrize("language", ["c", "fortran", "julia"])
def test_printed_code_runs_and_gives_the_exact_value(language, tool, tmp_path):
    chosen = [case for model in MODELS for case in cases(model)]
    if language == "c":
        source = "#include <math.h>\n#include <stdio.h>\nint main(void) {\n"
        (tmp_path / "a.c").write_text(source + "\n".join(_c(*case[:3]) for case in chosen) + "}\n")
        commands = [[tool("cc"), "-std=c99", "-pedantic-errors", "a.c", "-lm"], ["./a.out"]]
    elif language == "fortran":
        # z must be a number. The recursions for U and V hold nothing new, and take seconds each to compile.
        left_out = (famsym.derive().z, famsym.Equations.U, famsym.Equations.V)
        chosen = [case for case in chosen if not case[0].has(*left_out)]
        (tmp_path / "a.f90").write_text(
            "\n".join(["implicit none", *(_fortran(*case[:3]) for case in chosen), "end\n"])
        )
        commands = [[tool("gfortran"), "a.f90"], ["./a.out"]]
    else:
        (tmp_path / "a.jl").write_text("\n".join(_julia(*case[:3]) for case in chosen))
        commands = [[tool("julia"), "--startup-file=no", "-O0", "a.jl"]]
    for command in commands:
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[:2000]
    assert list(map(float, done.stdout.split())) == pytest.approx([case[3] for case in chosen], rel=1e-12, abs=0)


def test_fortran_asks_for_a_number_of_branches():
    for formula in (famsym.derive().R_iter, famsym.derive().blocked_down):
        with pytest.raises(famsym.InputError, match="z must be a number"):
            sp.fcode(formula)


def test_a_function_that_the_user_supplies_is_called():
    t = AtLeast(2, *branches("R", 2))
    assert sp.ccode(t, user_functions={"AtLeast": "mine"}) == "mine(2, R_1, R_2)"
    assert sp.lambdify(branches("R", 2), t, [{"AtLeast": lambda *given: given}, "math"])(5, 7) == (2, 5, 7)


def test_rationals_stay_exact_and_arrays_broadcast():
    eq = famsym.derive(9, 4)
    assert eq.R_iter.subs(dict.fromkeys([eq.x, *eq.R], HALF)) == sp.Rational(56, 347)
    function = sp.lambdify([eq.x, *eq.R], eq.R_iter)
    assert function(*[HALF] * 10) == sp.Rational(56, 347)
    assert function(0.5, *np.tile([0, 0.5, 1], (9, 1))) == pytest.approx([0, 56 / 347, 0])


@pytest.mark.parametrize("R", [2.0**-40, 1 - 2.0**-40])
def test_relative_accuracy_where_R_or_S_is_small(R):
    eq, x, fails = famsym.derive(30, 15), 2.0**-40, sp.Rational(R)

    def binomial(n, counts):
        return sum(comb(n, k) * (1 - fails) ** k * fails ** (n - k) for k in counts)

    for formula, expected in [
        (eq.R_iter, binomial(29, [14]) / (sp.Rational(x) + binomial(29, range(14, 30)))),
        (eq.R_site, binomial(30, range(15))),
        (eq.R_site.diff(eq.R[0]), binomial(29, [14])),
    ]:
        at = {eq.x: x, **dict.fromkeys(eq.R, R)}
        for value in (sp.lambdify(list(at), formula, "math")(*at.values()), formula.evalf(subs=at)):
            assert float(value) == pytest.approx(float(expected), rel=1e-13, abs=0)


@pytest.mark.parametrize("R", [sp.sqrt(2) / 2, 1 - sp.exp(-100), sp.I / 3])
def test_evalf_gives_the_digits_asked_for(R):
    value = AtLeast(3, *[R] * 9).evalf(40)
    expected = sum(comb(9, k) * (1 - R) ** k * R ** (9 - k) for k in range(3, 10)).evalf(60)
    assert abs((value / expected).evalf(50) - 1) < mpmath.mpf(10) ** -38


@pytest.mark.parametrize("j", range(-1, 6))
def test_the_three_probabilities_and_their_derivatives_agree(j):
    R = branches("R", 3)
    for formula, same in [
        (Exactly(j, *R), AtLeast(j, *R) - AtLeast(j + 1, *R)),
        (FewerThan(j, *R), 1 - AtLeast(j, *R)),
    ]:
        assert formula.doit() == same.doit()
        assert formula.diff(R[0], R[2]).doit() == same.doit().diff(R[0], R[2])


@pytest.mark.parametrize("model", [(9, 4), ()])
def test_formulas_print_and_pickle(model):
    eq = famsym.derive(*model)
    assert pickle.loads(pickle.dumps(eq)).U_iter == eq.U_iter == pickle.loads(pickle.dumps(eq.U_iter))
    sp.core.cache.clear_cache()
    assert "U[2]" in sp.ccode(pickle.loads(pickle.dumps(eq.U[2])))
    assert not sp.IndexedBase("U")[2].xreplace({eq.U[2]: sp.S.One}).free_symbols
    assert "w_{" in sp.latex(eq.U_iter)
    assert "Exactly" in sp.pretty(eq.R_iter)
