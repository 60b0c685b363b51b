"""Reading a formula from text, such as `ceil(z/2)` or `1-2*r`, without running any of it as code.

The text is cut into numbers, names and signs. Python's parser arranges these into a tree, and the tree is evaluated
here, in the arithmetic that the caller chooses: fractions for a rule at one z, or SymPy for a formula in a symbol.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

_TOKEN = re.compile(r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[^\W\d]\w*)|\*\*|//|\S")
_SIGNS = ("+", "-", "*", "/", "//", "**", "(", ")", ",")
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}


class UnreadableFormula(ValueError):
    """The text is not a formula of the kind that was asked for."""


def names(text: str) -> set[str]:
    """Return the names of the symbols and functions in a formula."""
    return {match["name"] for match in _TOKEN.finditer(text) if match["name"]}


def evaluate(
    text: str, number: Callable[[str], Any], symbol: Callable[[str], Any], functions: Mapping[str, Callable[..., Any]]
) -> Any:
    """Evaluate a formula of + − * / and brackets, whose numbers and symbols are read by the two functions given.

    It may call the `functions`. It may hold ** if these include `pow`, and // if they include `floor`.

    Examples
    --------
    >>> evaluate("max(2, z - 3)*2", int, {"z": 7}.get, {"max": max})
    8
    """
    # Numbers and names reach the parser as placeholders, so 0.1 stays exact and a symbol may be called lambda.
    tokens = {f"v{k}": match for k, match in enumerate(_TOKEN.finditer(text.replace("−", "-")))}
    if any(not match.lastgroup and match[0] not in _SIGNS for match in tokens.values()):
        raise UnreadableFormula(text)
    source = " ".join(placeholder if match.lastgroup else match[0] for placeholder, match in tokens.items())

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name(placeholder) if tokens[placeholder][0] not in functions:
                return (number if tokens[placeholder]["number"] else symbol)(tokens[placeholder][0])
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return -value(operand) if isinstance(sign, ast.USub) else value(operand)
            case ast.BinOp(left, ast.Pow(), right) if "pow" in functions:
                return functions["pow"](value(left), value(right))
            case ast.BinOp(left, ast.FloorDiv(), right) if "floor" in functions:
                return functions["floor"](value(left) / value(right))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(placeholder), arguments, []) if tokens[placeholder][0] in functions:
                return functions[tokens[placeholder][0]](*map(value, arguments))
        raise UnreadableFormula(text)

    try:
        return value(ast.parse(source, mode="eval").body)
    except (SyntaxError, TypeError, RecursionError, MemoryError):  # TypeError is a wrong number of arguments.
        raise UnreadableFormula(text) from None
