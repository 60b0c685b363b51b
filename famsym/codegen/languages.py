"""How each language spells a file, a function and a test. SymPy's printers write the expressions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy as sp


@dataclass(frozen=True)
class Language:
    """Format strings, with the fields that `famsym.codegen.export` fills in."""

    expression: Callable[[sp.Expr], str]
    comment: str
    file: str
    function: str
    step: str
    test: str
    element: Callable[[str, int], str]
    array: str
    scalar_argument: str = "{name}"
    array_argument: str = "{name}"
    exponent: str = "e"
    continuation: str = ""


LANGUAGES = {
    "numba": Language(
        expression=sp.pycode,
        comment="# ",
        file='''{header}

import numpy as np
from numba import njit

Z, F = {z}, {f}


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
    ),
    "c": Language(
        expression=partial(sp.ccode, standard="C99"),
        comment="// ",
        file="""{header}
// To run the test vectors: cc -DFAMSYM_SELF_TEST FILE.c -lm && ./a.out

#include <math.h>

enum {{ FAMSYM_Z = {z}, FAMSYM_F = {f} }};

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
        scalar_argument="double {name}",
        array_argument="const double {name}[{size}]",
    ),
    "fortran": Language(
        expression=partial(sp.fcode, source_format="free", standard=2003),
        comment="! ",
        file="""{header}
! To run the test vectors, from a program with `use famsym_{z}_{f}`: print *, self_test()

module famsym_{z}_{f}
  implicit none
  integer, parameter :: famsym_z = {z}, famsym_f = {f}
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

end module famsym_{z}_{f}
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
# To run the test vectors: include this file, and call Famsym_{z}_{f}.self_test()

module Famsym_{z}_{f}

const Z, F = {z}, {f}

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
    ),
}
