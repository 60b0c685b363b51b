"""The cavity equations for use inside numba kernels, such as belief propagation on a graph whose degrees vary.

`add_to_exact` and `add_to_tail` are the steps of the Poisson-binomial recursion themselves. They stay Python functions,
so a kernel that calls them also runs uncompiled, in any arithmetic. The rest is printed from the SymPy formulas.
"""

from typing import Any

import sympy as sp
from numba.extending import register_jitable

from famsym.running.jit import kernel_from
from famsym.symbolic import cavity_equations, poisson_binomial
from famsym.symbolic.cavity_equations import S_a, S_b, e, e_a, e_b, t, t_a, t_b, x


def _compiled(name: str, formula: sp.Expr, *arguments: sp.Symbol) -> Any:
    return kernel_from(
        name, f"@kernel\ndef {name}({', '.join(map(str, arguments))}):\n    return {sp.pycode(formula)}\n"
    )


add_to_exact = register_jitable(poisson_binomial.add_to_exact)
add_to_tail = register_jitable(poisson_binomial.add_to_tail)
S_iter = _compiled("S_iter", cavity_equations.S_iter(), e, t, x)
magnetization = _compiled("magnetization", cavity_equations.magnetization(), t, x)
node_entropy = _compiled("node_entropy", cavity_equations.node_entropy(), t, x)
correlation = _compiled("correlation", cavity_equations.edge_correlation(), e_a, t_a, e_b, t_b, x)
edge_partition_function = _compiled("edge_ratio", cavity_equations.edge_partition_function(), S_a, S_b)
