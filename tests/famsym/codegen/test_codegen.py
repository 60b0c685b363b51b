import functools
import subprocess
from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import famsym
from famsym.codegen import program
from famsym.codegen.batch import compiled, evaluate, new_block
from famsym.model import SpinType


@pytest.mark.parametrize(("z", "f"), [(3, 1), (3, 3), (4, 2), (5, 3)])
def test_kernels_keep_relative_accuracy_at_low_temperature(z, f):
    eq, x, rng = famsym.derive(z, f), 1e-8, np.random.default_rng(0)
    kind = famsym.Model(z, f) if (z, f) == (4, 2) else SpinType(z, f, Fraction(1, 100))
    block = rng.choice([0, 1, x, 3 * x, 1 - x, 0.3], (3 * z, 12))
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
        for column, found in enumerate(evaluate(build(kind), tuple(formulas), block, x).T):
            at = {R: 1 - sp.Rational(S) for R, S in zip(eq.R, block[:z, column], strict=True)} | {eq.x: sp.Rational(x)}
            expected = [float(formula.xreplace(at)) for formula in formulas.values()]
            assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(("z", "f"), [(0, 0), (0, 2), (1, 0), (1, 1), (2, 1), (2, 2), (3, 0), (3, 4), (3, 9), (24, 12)])
def test_every_type_of_spin_against_the_law_of_its_helpers(z, f):
    kind, x, count = SpinType(z, f, Fraction(1, 100)), 0.2, 300
    block = np.random.default_rng(0).random((3 * z, count))

    def tail(j, S):
        law = functools.reduce(np.convolve, ([1 - helps, helps] for helps in S), np.ones(1))
        return law[max(0, j) :].sum()

    def along_drift(function, n, step=1e-30):
        """The value, and by a complex step its response as log x moves by 1 and each log S by its drift."""
        moved = block[:n] * (1 + 1j * step * block[n : 2 * n])
        values = np.array([function(S, x * (1 + 1j * step)) for S in moved.T])
        return values.real, values.imag / step

    m, drift = along_drift(lambda S, x: (x - tail(f, S)) / (x + tail(f, S)), z)
    found = evaluate(program.site(kind), ("magnetization", "drift", "node_entropy"), block, x)
    entropy = np.log(2 * x / (1 + m)) - np.log(x) * (1 + m) / 2
    assert found == pytest.approx(np.array([m, drift, entropy]), rel=1e-11, abs=1e-14)
    S, drift = along_drift(lambda S, x: (x + tail(f, S)) / (x + tail(f - 1, S)), max(0, z - 1))
    found = evaluate(program.message(kind), ("S_iter", "drift"), block, x)
    assert found == pytest.approx(np.array([S, drift / S]), rel=1e-11, abs=1e-14)


@pytest.mark.parametrize("fraction", [Fraction(1), Fraction(1, 100)])
def test_kernels_and_tapes_read_runs_of_any_length_and_write_nothing_else(fraction):
    names, rng, lengths = ("S_iter", "drift", "square"), np.random.default_rng(0), [1, 223, 3, 700, 224, 5]
    numbers, starts = rng.random(2000), rng.integers(1000, size=(len(lengths), 9))
    gathered = np.hstack([numbers[row[:, None] + np.arange(n)] for row, n in zip(starts, lengths, strict=True)])
    expected, out = np.zeros_like(new_block(3)), np.zeros_like(new_block(3))
    expected[:, 7 : 7 + sum(lengths)] = evaluate(program.message(SpinType(4, 2, Fraction(1))), names, gathered, 0.1)
    player = compiled(program.message(SpinType(4, 2, fraction)), *names)
    player.play(numbers, np.column_stack([starts, lengths]), 0.1, out, 7)
    np.testing.assert_allclose(out, expected, rtol=1e-13)


def _exported(z, f, decorator=""):
    """The numba file; uncompiled by default, since numba takes half a second for each function."""
    namespace = {"__name__": "exported"}
    exec(famsym.generate(z, f).replace("@njit", decorator), namespace)
    return SimpleNamespace(**namespace)


@pytest.mark.parametrize(("z", "f"), [(4, 2), (5, 4)])
def test_exported_functions_are_the_derived_equations(z, f):
    eq, plain, mixed = famsym.derive(z, f), _exported(z, f), _exported(z, "0:0.5,pinned:0.5")
    S, x = np.arange(1, 2 * z - 1) / 13, 0.2
    a, b = S[: z - 1], S[z - 1 :]
    at = dict(zip(eq.R_a + eq.R_b + eq.R, [*(1 - S), *(1 - S[:z])], strict=True)) | {eq.x: x}
    assert [plain.g_e(a, b), mixed.g_e(a, f, b, f)] == pytest.approx([float(eq.G_e.xreplace(at))] * 2)
    for name, inputs, formula in [
        ("s_iter_ds", a, eq.R_iter.diff(eq.R[0])),
        ("s_iter_dx", a, -eq.R_iter.diff(eq.x)),
        ("magnetization_ds", S[:z], -eq.magnetization.diff(eq.R[0])),
    ]:
        found = [getattr(plain, name)(inputs, x), getattr(mixed, name)(inputs, f, x)]
        assert found == pytest.approx([float(formula.xreplace(at))] * 2)
    assert plain.blocked_up(0.7, 0.4) == pytest.approx(float(eq.blocked_up.subs({eq.p: 0.7, eq.D: 0.4})))


def test_a_large_numba_file_is_short():
    assert len(famsym.generate(40, 20).splitlines()) < 400


@pytest.mark.parametrize(
    ("z", "f", "arguments"),
    [(4, 2, (np.full(3, 0.6), 0.1)), (40, 20, (np.full(39, 0.6), 0.1)), ("3:1,6:2", "z-2", (np.full(5, 0.6), 4, 0.1))],
)
def test_the_numba_file_passes_its_vectors_and_compiles(z, f, arguments):
    plain = _exported(z, f)
    assert plain.self_test() == 0
    assert _exported(z, f, "@njit").s_iter_ds(*arguments) == pytest.approx(plain.s_iter_ds(*arguments), rel=1e-13)


def test_the_exported_maps_of_a_mixture_are_averaged_over_the_right_laws():
    code = _exported("poisson:4", "z-2")
    assert code.bootstrap_p(0.9, 0.6) == pytest.approx(0.9 * stats.poisson.sf(1, 4 * 0.6), rel=1e-13)
    assert code.blocked_down(0.9, 0.6) == pytest.approx(0.9 * stats.poisson.sf(2, 4 * 0.6), rel=1e-13)
    assert list(code.NEIGHBOUR_FRACTION) == pytest.approx(stats.poisson.pmf(code.TYPE_Z - 1, 4), rel=1e-12)
    assert (code.s_iter(np.zeros(0), 1, 0.25), code.r_site(np.zeros(0), 0)) == (0.2, 0)


def test_cost_grows_as_z_times_f():
    steps = program.message(famsym.Model(20, 10)).needed(["S_iter", "drift", "square"])
    assert sum(sp.count_ops(value) for _, value in steps) < 12 * 20 * 10


def _self_test(language, source, folder, tool):
    """The exit status of the file's own test vectors."""
    path = folder / {"c": "f.c", "fortran": "f.f90"}[language]
    if language == "fortran":
        source += f"program t\nuse {source.split('end module ')[1]}if (self_test() > 0) stop 1\nend program t\n"
    path.write_text(source)
    flags = {"c": ["cc", "-std=c99", "-DFAMSYM_SELF_TEST"], "fortran": ["gfortran", "-std=f2008"]}[language]
    subprocess.run([tool(flags[0]), *flags[1:], path, "-o", "f", "-lm"], cwd=folder, check=True)
    return subprocess.run([folder / "f"]).returncode


@pytest.mark.parametrize(
    ("language", "z", "f"),
    [
        *product(("c", "fortran"), [3], [1, 3]),
        *product(("c", "fortran"), [9], [4]),
        *product(("c", "fortran"), ["poisson:3"], ["0:0.1,2:0.8,pinned:0.1"]),
    ],
)
def test_exported_code_passes_its_vectors(language, z, f, tmp_path, tool):
    assert _self_test(language, famsym.generate(z, f, language), tmp_path, tool) == 0


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_the_vectors_catch_a_slip(language, tmp_path, tool):
    source = famsym.generate(4, 2, language).replace("(t2_3 + x)/", "(t2_3 + 1.0001*x)/", 1)
    assert _self_test(language, source, tmp_path, tool) == 1


def test_the_numba_file_of_a_mixture_keeps_complex_and_rational_inputs():
    plain, S = _exported(4, 2), np.array([0.3 + 0.1j, 0.5, 0.7j])
    assert _exported(4, "2:1,3:1", "@njit").s_iter(S, 2, 0.1) == pytest.approx(plain.s_iter(S, 0.1), rel=1e-14)
    assert _exported(9, 4).r_iter([Fraction(1, 2)] * 8, Fraction(1, 2)) == Fraction(56, 347)


JULIA_CHECKS = """
using Test
plain, mixed, poisson = Plain.Famsym_4_2, Mixed.Famsym_mixture, Poisson.Famsym_mixture
@test plain.self_test() == mixed.self_test() == poisson.self_test() == 0
@test Wrong.Famsym_4_2.self_test() > 0
@test mixed.r_iter(fill(1//2, 8), 4, 1//2) === 56//347
S = [1//3, 2//7, 3//5]
for (s, x) in [
    (S, 1//9), (BigFloat.(S), big(1)/9), (Float32.(S), 0.1f0), (S .+ 0.1im, 0.1), (big.(S) .+ 1im, 1//9),
    ([0, 1, 0], 1//9), (Real[1, 2//7, big"0.6"], 1//9), ((1, 2//7, 3//5), 1//9),
]
    for (got, expected) in [
        (mixed.s_iter(s, 2, x), plain.s_iter(s, x)),
        (mixed.s_iter_ds(s, 2, x), plain.s_iter_ds(s, x)),
        (mixed.edge_correlation(s, 2, s, 2, x), plain.edge_correlation(s, s, x)),
    ]
        @test typeof(got) == typeof(expected)
        @test isapprox(got, expected; rtol=real(got) isa Rational ? 0 : 100eps(typeof(real(got))))
    end
end
@test mixed.bootstrap_p(9//10, 2//3) === 2//5
@test isapprox(mixed.bootstrap_p(big(9)/10, big(2)/3), 2//5; rtol=1e-70)
for code in (mixed, poisson), T in (Float32, Float64, BigFloat, ComplexF64)
    @test code.blocked_down(T(0.9), T(0.6)) isa T
end
"""


def test_julia_files_pass_their_vectors_and_keep_the_number_type(tmp_path, tool):
    """Of the mixture's neighbours, a third block with two of three branches, and the rest with all three.

    At p = 9/10 and P = 2/3, its map is 9/10·(1/3·20/27 + 2/3·8/27) = 2/5.
    """
    sources = {
        "Plain": famsym.generate(4, 2, "julia"),
        "Wrong": famsym.generate(4, 2, "julia").replace("(t2_3 + x)", "(t2_3 + 1.0001 * x)", 1),
        "Mixed": famsym.generate(4, "2:1,1:2", "julia"),
        "Poisson": famsym.generate("poisson:3", "0:0.1,2:0.8,pinned:0.1", "julia"),
    }
    script = "".join(f"module {name}\n{source}end\n" for name, source in sources.items()) + JULIA_CHECKS
    (tmp_path / "checks.jl").write_text(script)
    command = [tool("julia"), "--startup-file=no", "--compile=min", "-O0", "checks.jl"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
