import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

import famsym
from famsym.codegen import program
from famsym.codegen.batch import compiled, new_block


@pytest.mark.parametrize(("z", "f"), [(3, 1), (3, 3), (4, 2), (5, 3), (6, 5)])
def test_kernels_keep_relative_accuracy_at_low_temperature(z, f):
    eq, x, rng = famsym.derive(z, f), 1e-8, np.random.default_rng(0)
    block = new_block(z)
    block[:, :12] = rng.choice([0, 1, x, 3 * x, 1 - x, 0.3], (z, 12))
    cases = {
        program.message: {
            "R_iter": eq.R_iter,
            "S_iter": 1 - eq.R_iter,
            "slope_2": eq.R_iter.diff(eq.R[1]),
            "slope_x": -eq.R_iter.diff(eq.x),
        },
        program.site: {
            "R_site": eq.R_site,
            "variance": 1 - eq.magnetization**2,
            "slope_2": -eq.magnetization.diff(eq.R[1]),
        },
    }
    for build, formulas in cases.items():
        for column, found in enumerate(compiled(build(famsym.Model(z, f)), *formulas)(block, x, 12).T):
            at = {R: 1 - sp.Rational(S) for R, S in zip(eq.R, block[:, column], strict=True)} | {eq.x: sp.Rational(x)}
            expected = [float(formula.xreplace(at)) for formula in formulas.values()]
            assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(("z", "f"), [(4, 2), (5, 4)])
def test_the_edge_program_is_g_e(z, f):
    eq, edge = famsym.derive(z, f), program.edge(famsym.Model(z, f))
    S = [sp.Rational(k, 13) for k in range(1, 2 * z - 1)]
    expected = eq.G_e.subs({R: 1 - value for R, value in zip(eq.R_a + eq.R_b, S, strict=True)})
    assert edge.evaluate("G_e", dict(zip(edge.inputs, S, strict=True))) == expected


def test_cost_grows_as_z_times_f():
    steps = program.message(famsym.Model(20, 10)).needed(["S_iter", "drift", "square"])
    assert sum(sp.count_ops(value) for _, value in steps) < 12 * 20 * 10


def _self_test(language, source, folder, tool):
    """The exit status of the file's own test vectors."""
    path = folder / {"c": "f.c", "fortran": "f.f90", "numba": "f.py"}[language]
    if language == "fortran":
        source += f"program t\nuse {source.split('end module ')[1]}if (self_test() > 0) stop 1\nend program t\n"
    path.write_text(source)
    if language == "numba":
        return subprocess.run([sys.executable, path], cwd=folder).returncode
    flags = {"c": ["cc", "-std=c99", "-DFAMSYM_SELF_TEST"], "fortran": ["gfortran", "-std=f2008"]}[language]
    subprocess.run([tool(flags[0]), *flags[1:], path, "-o", "f", "-lm"], cwd=folder, check=True)
    return subprocess.run([folder / "f"]).returncode


@pytest.mark.parametrize(
    ("language", "z", "f"),
    [("numba", 5, 3), *((name, *m) for name in ("c", "fortran") for m in [(3, 1), (3, 3), (4, 2), (20, 10)])],
)
def test_exported_code_passes_its_vectors(language, z, f, tmp_path, tool):
    assert _self_test(language, famsym.generate(z, f, language), tmp_path, tool) == 0


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_the_vectors_catch_a_slip(language, tmp_path, tool):
    source = famsym.generate(4, 2, language).replace("(t2_3 + x)/", "(t2_3 + 1.0001*x)/", 1)
    assert _self_test(language, source, tmp_path, tool) == 1


def test_julia_has_the_same_functions_and_vectors_as_python():
    """Julia itself is not run. Its expressions are close enough to Python's to be evaluated here."""
    source = famsym.generate(5, 3, "julia").split("const Z, F = 5, 3")[1].split("    return count(")[0]
    lines = [
        line.replace("function ", "def ") + ":" * line.startswith("function")
        for line in source.split("\n")
        if line != "end"
    ]
    python = "\n".join(lines).replace("^", "**").replace("([", "([None, ").replace("], [", "], [None, ")
    namespace = {}
    exec(python + "    return cases", namespace)
    got, expected = zip(*namespace["self_test"](), strict=True)
    assert len(got) == 28
    assert got == pytest.approx(expected, rel=1e-11, abs=0)
