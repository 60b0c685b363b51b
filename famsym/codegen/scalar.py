"""The counting formulas as scalar kernels, for loops in which the degree varies from site to site.

    add_to_exact(same, one_fewer, S)      add_to_tail(tail, one_fewer, S)
    S_iter(e, t, x)                       magnetization(t, x), node_entropy(t, x)
    correlation(e_a, t_a, e_b, t_b, x)    edge_ratio(S_a, S_b) = 1 − R_a·R_b

Import them by name, so that the kernel cache sees what a loop depends on.
"""

from typing import Any

import sympy as sp

from famsym.running.jit import kernel_from
from famsym.symbolic import cavity_equations as c


def _compiled(name: str, formula: sp.Expr, *arguments: sp.Symbol) -> Any:
    return kernel_from(name, list(map(str, arguments)), [f"return {sp.pycode(formula)}"])


_local = c.local()
add_to_exact = _compiled("add_to_exact", c.add_to_exact(c.t, c.e, c.S), c.t, c.e, c.S)
add_to_tail = _compiled("add_to_tail", c.add_to_tail(c.t, c.e, c.S), c.t, c.e, c.S)
S_iter = _compiled("S_iter", _local.message["S_iter"], c.e, c.t, c.x)
magnetization = _compiled("magnetization", _local.site["magnetization"], c.t, c.x)
node_entropy = _compiled("node_entropy", _local.site["node_entropy"], c.t, c.x)
correlation = _compiled("correlation", _local.edge["correlation"], c.e_a, c.t_a, c.e_b, c.t_b, c.x)
edge_ratio = _compiled("edge_ratio", _local.pair["edge_ratio"], c.S_a, c.S_b)
