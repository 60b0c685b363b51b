"""Templates: how each target language writes a file, a function and a test. SymPy's printers write the expressions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy as sp


@dataclass(frozen=True)
class Language:
    """Format strings, with the fields that `famsym.codegen.export` fills in.

    A regular model has `constants`, and a mixture a table of `types`. In a mixture an array comes with
    the f of its spin: as a `typed_argument` where a function is defined, and a `typed_array` where it is called.
    """

    expression: Callable[[sp.Expr], str]
    comment: str
    file: str
    function: str
    step: str
    test: str
    element: Callable[[str, int], str]
    array: str
    constants: str
    types: str
    loop: str
    length: str
    straight_up_to: int = 40
    """The largest z·f that is written as straight lines. More of them are slow to write, to compile and to read."""
    integer: str = "{}"
    typed_argument: str = "{name}, {f}"
    typed_array: str = "{array}, {f}"
    scalar_argument: str = "{name}"
    array_argument: str = "{name}"
    exponent: str = "e"
    continuation: str = ""
    exact_constant: str | None = None
    """How a generic language writes a fraction in the number type of a function's inputs. The others round it."""


LANGUAGES = {
    "numba": Language(
        expression=sp.pycode,
        comment="# ",
        file='''{header}

import math
from functools import partial

import numpy as np
from numba import njit

{constants}


{functions}

def self_test():
    """The number of test vectors that are not reproduced."""
    cases = [
{tests}
    ]
    return sum(not abs(got - expected) <= {tolerance} * abs(expected) for got, expected in cases)


if __name__ == "__main__":
    failures = self_test()
    print(failures, "test vectors failed")
    raise SystemExit(failures > 0)
''',
        function='@njit\ndef {name}({arguments}):\n    """{about}"""\n{steps}    return {result}\n\n',
        step="    {name} = {value}\n",
        test="        ({call}, {expected}),",
        element=lambda name, k: f"{name}[{k}]",
        array="np.array([{items}])",
        constants="Z, F = {z}, {f}",
        types="""\
TYPE_Z = np.array([{z}])
TYPE_F = np.array([{f}])
SITE_FRACTION = np.array([{sites}])
NEIGHBOUR_FRACTION = np.array([{neighbours}])""",
        loop='''\
@njit
def chance_of_helpers(s, skipped, n, fewest, most):
    """The probability that `fewest` to `most` of the n branches can come up, without the first `skipped`."""
    zero = 0 * sum(s)  # in the number type of the messages, which may be complex
    cut = max(0, min(n, most if most < n else fewest - 1))  # All larger numbers share one probability, the tail.
    exactly, tail = np.full(cut + 1, zero), zero
    exactly[0] = zero + 1
    for k in range(skipped, n):
        s_k = s[k]
        one_fewer = zero
        for j in range(0, min(k + 1, cut) + 1):
            same = exactly[j]
            exactly[j] = {update}
            one_fewer = same
        tail = {update_tail}
    total = zero if most < n else tail
    for j in range(max(0, fewest), min(cut, most) + 1):
        total += exactly[j]
    return total

''',
        length="len({name})",
        straight_up_to=20,
        integer="np.int64({})",  # numba would compile the loop again for each literal
    ),
    "c": Language(
        expression=partial(sp.ccode, standard="C99"),
        comment="// ",
        file="""{header}
// To run the test vectors: cc -DFAMSYM_SELF_TEST FILE.c -lm && ./a.out

#include <math.h>

{constants}

{functions}
static int differs(double got, double expected) {{
    return !(fabs(got - expected) <= {tolerance} * fabs(expected));
}}

// The number of test vectors that are not reproduced.
int self_test(void) {{
    int failures = 0;
{tests}
    return failures;
}}

#ifdef FAMSYM_SELF_TEST
#include <stdio.h>
int main(void) {{
    int failures = self_test();
    printf("%d test vectors failed\\n", failures);
    return failures > 0;
}}
#endif
""",
        function="// {about}\ndouble {name}({arguments}) {{\n{steps}    return {result};\n}}\n",
        step="    const double {name} = {value};\n",
        test="    failures += differs({call}, {expected});",
        element=lambda name, k: f"{name}[{k}]",
        array="(const double[]){{{items}}}",
        constants="enum {{ FAMSYM_Z = {z}, FAMSYM_F = {f} }};",
        types="""\
enum {{ FAMSYM_TYPES = {count} }};
const int famsym_type_z[] = {{{z}}};
const int famsym_type_f[] = {{{f}}};
const double famsym_site_fraction[] = {{{sites}}};
const double famsym_neighbour_fraction[] = {{{neighbours}}};""",
        loop="""\
// The probability that `fewest` to `most` of the n branches can come up, without the first `skipped`.
static double chance_of_helpers(const double s[], int skipped, int n, int fewest, int most) {{
    int cut = most < n ? most : fewest - 1;  // All larger numbers share one probability, the tail.
    cut = cut < 0 ? 0 : cut > n ? n : cut;
    double exactly[cut + 1], tail = 0;
    for (int j = 0; j <= cut; j++) exactly[j] = j == 0;
    for (int k = skipped; k < n; k++) {{
        double s_k = s[k], one_fewer = 0;
        for (int j = 0; j <= k + 1 && j <= cut; j++) {{
            const double same = exactly[j];
            exactly[j] = {update};
            one_fewer = same;
        }}
        tail = {update_tail};
    }}
    double total = most < n ? 0 : tail;
    for (int j = fewest > 0 ? fewest : 0; j <= most && j <= cut; j++) total += exactly[j];
    return total;
}}
""",
        length="n_{name}",
        typed_argument="const double {name}[], int n_{name}, int {f}",
        typed_array="{array}, {size}, {f}",
        scalar_argument="double {name}",
        array_argument="const double {name}[{size}]",
    ),
    "fortran": Language(
        expression=partial(sp.fcode, source_format="free", standard=2003),
        comment="! ",
        file="""{header}
! To run the test vectors, from a program with `use famsym_{label}`: print *, self_test()

module famsym_{label}
  implicit none
{constants}
  private :: differs
contains

{functions}
  pure integer function differs(got, expected)
    double precision, intent(in) :: got, expected
    differs = merge(0, 1, abs(got - expected) <= {tolerance}*abs(expected))
  end function differs

  ! The number of test vectors that are not reproduced.
  integer function self_test() result(failures)
    failures = 0
{tests}
  end function self_test

end module famsym_{label}
""",
        function=(
            "  ! {about}\n  pure double precision function {name}({names})\n"
            "    double precision, intent(in) :: {arguments}\n{locals}{steps}    {name} = {result}\n"
            "  end function {name}\n"
        ),
        step="    {name} = {value}\n",
        test="    failures = failures + differs({call}, {expected})",
        element=lambda name, k: f"{name}({k + 1})",
        array="[{items}]",
        constants="  integer, parameter :: famsym_z = {z}, famsym_f = {f}",
        types="""\
  integer, parameter :: famsym_types = {count}
  integer, parameter :: famsym_type_z(*) = [{z}]
  integer, parameter :: famsym_type_f(*) = [{f}]
  double precision, parameter :: famsym_site_fraction(*) = [{sites}]
  double precision, parameter :: famsym_neighbour_fraction(*) = [{neighbours}]""",
        loop="""\
  ! The probability that `fewest` to `most` of the n branches can come up, without the first `skipped`.
  pure double precision function chance_of_helpers(s, skipped, n, fewest, most)
    integer, intent(in) :: skipped, n, fewest, most
    double precision, intent(in) :: s(n)
    double precision :: exactly(0:n), tail, s_k, same, one_fewer
    integer :: cut, j, k
    cut = max(0, min(n, merge(most, fewest - 1, most < n)))  ! All larger numbers share one probability, the tail.
    tail = 0
    exactly = 0
    exactly(0) = 1
    do k = skipped + 1, n
      s_k = s(k)
      one_fewer = 0
      do j = 0, min(k, cut)
        same = exactly(j)
        exactly(j) = {update}
        one_fewer = same
      end do
      tail = {update_tail}
    end do
    chance_of_helpers = merge(0d0, tail, most < n) + sum(exactly(max(0, fewest):min(cut, most)))
  end function chance_of_helpers
""",
        length="size({name})",
        typed_argument="{name}(:)",
        array_argument="{name}({size})",
        exponent="d",
        continuation=" &",
    ),
    "julia": Language(
        # All operands are scalars, so the printer's broadcasting dots are only noise.
        expression=lambda value: (
            sp.julia_code(value).replace(" .* ", " * ").replace(" ./ ", " / ").replace(" .^ ", "^")
        ),
        comment="# ",
        file="""{header}
# To run the test vectors: include this file, and call Famsym_{label}.self_test()

module Famsym_{label}

{constants}

"The type in which arithmetic on these numbers, or collections of numbers, is done."
number_type(s) = isconcretetype(eltype(s)) ? promote_type(Int, eltype(s)) : mapreduce(typeof, promote_type, s; init=Int)
number_type(s, others...) = promote_type(number_type(s), number_type(others...))

"The fraction c in the number type of the inputs. It stays exact if they are."
function constant(c, inputs...)
    T = real(number_type(inputs...))
    return T <: Union{{Integer, Rational}} ? c : convert(T, c)
end

{functions}
"The number of test vectors that are not reproduced."
function self_test()
    cases = [
{tests}
    ]
    return count(case -> !(abs(case[1] - case[2]) <= {tolerance} * abs(case[2])), cases)
end

end
""",
        function='"{about}"\nfunction {name}({arguments})\n{steps}    return {result}\nend\n',
        step="    {name} = {value}\n",
        test="        ({call}, {expected}),",
        element=lambda name, k: f"{name}[{k + 1}]",
        array="[{items}]",
        constants="const Z, F = {z}, {f}",
        types="""\
const TYPE_Z = [{z}]
const TYPE_F = [{f}]
const SITE_FRACTION = [{sites}]
const NEIGHBOUR_FRACTION = [{neighbours}]""",
        loop="""\
"The probability that `fewest` to `most` of the n branches can come up, without the first `skipped`."
function chance_of_helpers(s, skipped, n, fewest, most)
    T = number_type(s)
    cut = clamp(most < n ? most : fewest - 1, 0, n)  # All larger numbers share one probability, the tail.
    exactly, tail = zeros(T, cut + 1), zero(T)
    exactly[1] = one(T)
    for k in (skipped + 1):n
        s_k = s[k]
        one_fewer = zero(T)
        for j in 0:min(k, cut)
            same = exactly[j + 1]
            exactly[j + 1] = {update}
            one_fewer = same
        end
        tail = {update_tail}
    end
    total = most < n ? zero(T) : tail
    for j in max(0, fewest):min(cut, most)
        total += exactly[j + 1]
    end
    return total
end
""",
        length="length({name})",
        exact_constant="constant({numerator}//{denominator}, {inputs})",
    ),
}
