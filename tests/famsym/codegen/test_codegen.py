import functools
import inspect
import subprocess
from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import famsym
from famsym.codegen import batch, population_code
from famsym.codegen.population_code import EDGE_MESSAGE, MESSAGE_UPDATE, SITE_OBSERVABLES
from famsym.model import SpinType

RARE = Fraction(1, 100)


def looped(function, z, f, inputs, x):
    return batch.evaluate(batch.spin_kernel(function, SpinType(z, f, RARE)), inputs, x, function.outputs)


def unrolled(function, z, f, inputs, x):
    """As plain Python, since each type takes seconds to compile."""
    namespace, n = {"kernel": lambda **_: lambda function: function, "math": np}, function.branches(SpinType(z, f))
    exec(population_code.unrolled(function, z, f), namespace)
    arrays = [inputs[k * n : (k + 1) * n] for k in range(len(function.arrays))]
    return np.array([row + np.zeros(inputs.shape[1]) for row in namespace[function.name](*arrays, x)])


@pytest.mark.parametrize("form", [looped, unrolled])
@pytest.mark.parametrize(("z", "f"), [(3, 1), (3, 3), (4, 2), (5, 3)])
def test_kernels_keep_relative_accuracy_at_low_temperature(form, z, f):
    eq, x, rng = famsym.derive(z, f), 1e-8, np.random.default_rng(0)
    block = rng.choice([0, 1, x, 3 * x, 1 - x, 0.3], (3 * z, 12))
    for function, formulas in [
        (MESSAGE_UPDATE, [1 - eq.R_iter]),
        (SITE_OBSERVABLES, [1 - eq.magnetization**2, (1 + eq.magnetization) / 2]),
    ]:
        for column, values in enumerate(form(function, z, f, block, x)[: len(formulas)].T):
            at = {R: 1 - sp.Rational(S) for R, S in zip(eq.R, block[:z, column], strict=True)} | {eq.x: sp.Rational(x)}
            assert values == pytest.approx([float(formula.xreplace(at)) for formula in formulas], rel=1e-12, abs=0)


@pytest.mark.parametrize("form", [looped, unrolled])
@pytest.mark.parametrize(
    ("z", "f"), [(0, 0), (0, 2), (1, 0), (1, 1), (2, 1), (2, 2), (3, 0), (3, 4), (3, 9), (6, 6), (9, 8), (12, 6)]
)
def test_every_type_of_spin_against_complex_step_derivatives(form, z, f):
    x, step = 0.2, 1e-30
    block = np.random.default_rng(0).random((3 * z, 300))

    def tail(j, S):
        coefficients = [np.ones(block.shape[1])]
        for S_k in S:
            coefficients = np.pad(coefficients * (1 - S_k), [(0, 1), (0, 0)]) + np.pad(
                coefficients * S_k, [(1, 0), (0, 0)]
            )
        return np.sum(np.array(coefficients)[max(0, j) :], axis=0)

    def with_responses(formula, n):
        S, U, V = block[: 3 * n].reshape(3, n, block.shape[1])
        source = formula(S, x * (1 + 1j * step)).imag / step
        by_log_S = [formula(S * (1 + 1j * step * moved[:, None]), x).imag / step for moved in np.eye(n)]
        by_log_S = np.reshape(by_log_S, S.shape)
        return formula(S, x), source + (by_log_S * U).sum(0), source**2 + (by_log_S**2 * V).sum(0)

    close = functools.partial(np.testing.assert_allclose, rtol=1e-11, atol=1e-14)
    m, U, V = with_responses(lambda S, x: (x - tail(f, S)) / (x + tail(f, S)), z)
    entropy = np.log(2 * x / (1 + m)) - np.log(x) * (1 + m) / 2
    close(form(SITE_OBSERVABLES, z, f, block, x), [1 - m**2, (1 + m) / 2, entropy, U, V])
    n = max(0, z - 1)
    S, U, V = with_responses(lambda S, x: (x + tail(f, S)) / (x + tail(f - 1, S)), n)
    close(form(MESSAGE_UPDATE, z, f, block, x), [S, U / S, V / S**2])
    close(form(EDGE_MESSAGE, z, f, block, x), [S, x / (x + tail(f, block[:n]))])


@pytest.mark.parametrize("fraction", [Fraction(1), RARE])
def test_kernels_read_runs_of_any_length_and_write_nothing_else(fraction):
    rng, lengths = np.random.default_rng(0), [1, 239, 3, 700, 240, 5]
    numbers, starts = rng.random(2000), rng.integers(1000, size=(len(lengths), 9))
    gathered = np.hstack([numbers[row[:, None] + np.arange(n)] for row, n in zip(starts, lengths, strict=True)])
    expected, out = np.zeros_like(batch.new_block(3)), np.zeros_like(batch.new_block(3))
    expected[:, 7 : 7 + sum(lengths)] = unrolled(MESSAGE_UPDATE, 4, 2, gathered, 0.1)
    kernel = batch.spin_kernel(MESSAGE_UPDATE, SpinType(4, 2, fraction))
    kernel(numbers, np.column_stack([starts, lengths]), 0.1, out, 7)
    np.testing.assert_allclose(out, expected, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize(("z", "f"), [(4, 2), (20, 10), ("poisson:4", 2)])
def test_population_dynamics_runs_the_code_that_generate_prints(z, f):
    printed, spin = famsym.generate(z, f), famsym.Model(z, f).types[0]
    loops = {"edge_observables": batch.edge_kernel()}
    for function in population_code.FUNCTIONS:
        if population_code.is_unrolled(spin):
            loops[function.name] = batch.spin_kernel(function, spin)
        else:
            loops["apply_to_samples"] = batch._looped_kernel()
    for name, loop in loops.items():
        assert f"{name}(" in inspect.getsource(loop)
        assert inspect.getsource(loop.py_func.__globals__[name]) in printed


def _exported(z, f, decorator=""):
    """The numba file; uncompiled by default, since numba takes half a second for each function."""
    namespace = {"__name__": "exported"}
    exec(famsym.generate(z, f).replace("@njit", decorator), namespace)
    return SimpleNamespace(**namespace)


@pytest.mark.parametrize(("z", "f"), [(4, 2), (5, 4)])
def test_exported_functions_are_the_derived_equations(z, f):
    eq, regular, mixed = famsym.derive(z, f), _exported(z, f), _exported(z, "0:0.5,pinned:0.5")
    S, x = np.arange(1, 2 * z - 1) / 13, 0.2
    a, b = S[: z - 1], S[z - 1 :]
    at = dict(zip(eq.R_a + eq.R_b + eq.R, [*(1 - S), *(1 - S[:z])], strict=True)) | {eq.x: x}
    assert [regular.g_e(a, b), mixed.g_e(a, f, b, f)] == pytest.approx([float(eq.G_e.xreplace(at))] * 2)
    for name, inputs, formula in [
        ("s_iter_ds", a, eq.R_iter.diff(eq.R[0])),
        ("s_iter_dx", a, -eq.R_iter.diff(eq.x)),
        ("magnetization_ds", S[:z], -eq.magnetization.diff(eq.R[0])),
    ]:
        found = [getattr(regular, name)(inputs, x), getattr(mixed, name)(inputs, f, x)]
        assert found == pytest.approx([float(formula.xreplace(at))] * 2)
    assert regular.blocked_up(0.7, 0.4) == pytest.approx(float(eq.blocked_up.subs({eq.p: 0.7, eq.D: 0.4})))


@pytest.mark.parametrize("language", ["numba", "c", "fortran", "julia"])
def test_a_large_file_is_short(language):
    assert len(famsym.generate(40, 20, language).splitlines()) < 500


def test_the_loop_gives_every_range_of_counts():
    loop, S = _exported(9, 4).chance_of_helpers, np.full(5, 0.3)
    for skipped, fewest, most in product((0, 1), range(-2, 8), range(-2, 8)):
        expected = stats.binom.pmf(np.arange(fewest, most + 1), 5 - skipped, 0.3).sum()
        assert loop(S, skipped, 5, fewest, most) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("z", "f", "arguments"),
    [(4, 2, (np.full(3, 0.6), 0.1)), (40, 20, (np.full(39, 0.6), 0.1)), ("3:1,6:2", "z-2", (np.full(5, 0.6), 4, 0.1))],
)
def test_the_numba_file_passes_its_vectors_and_compiles(z, f, arguments):
    regular = _exported(z, f)
    assert regular.self_test() == 0
    assert _exported(z, f, "@njit").s_iter_ds(*arguments) == pytest.approx(regular.s_iter_ds(*arguments), rel=1e-13)


def test_the_exported_maps_of_a_mixture_are_averaged_over_the_right_distributions():
    code = _exported("poisson:4", "z-2")
    assert code.bootstrap_p(0.9, 0.6) == pytest.approx(0.9 * stats.poisson.sf(1, 4 * 0.6), rel=1e-13)
    assert code.blocked_down(0.9, 0.6) == pytest.approx(0.9 * stats.poisson.sf(2, 4 * 0.6), rel=1e-13)
    assert list(code.NEIGHBOUR_FRACTION) == pytest.approx(stats.poisson.pmf(code.TYPE_Z - 1, 4), rel=1e-12)
    assert (code.s_iter(np.zeros(0), 1, 0.25), code.r_site(np.zeros(0), 0)) == (0.2, 0)


def test_cost_grows_as_z_times_f():
    assert len(population_code.unrolled(MESSAGE_UPDATE, 20, 10).splitlines()) < 2 * 20 * 10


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
        *product(("c", "fortran"), [9], [4, 5]),
        *product(("c", "fortran"), ["poisson:3"], ["0:0.1,2:0.8,pinned:0.1"]),
    ],
)
def test_exported_code_passes_its_vectors(language, z, f, tmp_path, tool):
    assert _self_test(language, famsym.generate(z, f, language), tmp_path, tool) == 0


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_the_vectors_catch_a_bug(language, tmp_path, tool):
    source = famsym.generate(4, 2, language).replace("(t2_3 + x)/", "(t2_3 + 1.0001*x)/", 1)
    assert _self_test(language, source, tmp_path, tool) == 1


def test_the_numba_file_of_a_mixture_keeps_complex_and_rational_inputs():
    regular, S = _exported(4, 2), np.array([0.3 + 0.1j, 0.5, 0.7j])
    assert _exported(4, "2:1,3:1", "@njit").s_iter(S, 2, 0.1) == pytest.approx(regular.s_iter(S, 0.1), rel=1e-14)
    assert _exported(9, 4).r_iter([Fraction(1, 2)] * 8, Fraction(1, 2)) == Fraction(56, 347)


JULIA_CHECKS = """
using Test
regular, mixed, poisson = Regular.Famsym_4_2, Mixed.Famsym_mixture, Poisson.Famsym_mixture
@test regular.self_test() == mixed.self_test() == poisson.self_test() == 0
@test Wrong.Famsym_4_2.self_test() > 0
@test mixed.r_iter(fill(1//2, 8), 4, 1//2) === 56//347
S = [1//3, 2//7, 3//5]
for (s, x) in [
    (S, 1//9), (BigFloat.(S), big(1)/9), (Float32.(S), 0.1f0), (S .+ 0.1im, 0.1), (big.(S) .+ 1im, 1//9),
    ([0, 1, 0], 1//9), (Real[1, 2//7, big"0.6"], 1//9), ((1, 2//7, 3//5), 1//9),
]
    for (got, expected) in [
        (mixed.s_iter(s, 2, x), regular.s_iter(s, x)),
        (mixed.s_iter_ds(s, 2, x), regular.s_iter_ds(s, x)),
        (mixed.edge_correlation(s, 2, s, 2, x), regular.edge_correlation(s, s, x)),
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
        "Regular": famsym.generate(4, 2, "julia"),
        "Wrong": famsym.generate(4, 2, "julia").replace("(t2_3 + x)", "(t2_3 + 1.0001 * x)", 1),
        "Mixed": famsym.generate(4, "2:1,1:2", "julia"),
        "Poisson": famsym.generate("poisson:3", "0:0.1,2:0.8,pinned:0.1", "julia"),
    }
    script = "".join(f"module {name}\n{source}end\n" for name, source in sources.items()) + JULIA_CHECKS
    (tmp_path / "checks.jl").write_text(script)
    command = [tool("julia"), "--startup-file=no", "--compile=min", "-O0", "checks.jl"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
