"""Series as text: in the syntax that SymPy parses, and in the paper's notation for a reader.

Numbers are printed by flint, because Python and SymPy refuse integers of over 4,300 digits. The LaTeX is in `latex.py`.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from flint import fmpq_poly as Poly

from famsym import decimals

Factors = Mapping[str, str]
"""A coefficient as text: the number, or the factored polynomial in z, that multiplies each of 1, log_delta, log_2, …"""

DIGITS = 15
"""The digits of a decimal coefficient, as in the tables of the other commands."""
_IN_SYMPY = {"1": "", "log_delta": "log(delta)", "log_delta_squared": "log(delta)**2"}
_FOR_A_READER = {"1": "", "log_delta": "log δ", "log_delta_squared": "log² δ"}
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"Sigma": "Σ", "chi_sg": "χ_SG", "c_v": "c_V", "edge_correlation": "⟨s_a s_b⟩_c"}
_WIDEST_EXACT = 60
"""On a terminal, a coefficient of more characters is shortened, so that its row fits one line."""
_DIGITS_AT_EACH_END = 6
_SMALLEST_FIXED_PLACE = -4


def power(symbol: str, k: int) -> str:
    """Write a power in the syntax of SymPy. The power 0 is empty."""
    return "" if k == 0 else symbol if k == 1 else f"{symbol}**{k}"


def _is_sum(text: str) -> bool:
    """Whether there is a + or a − outside all brackets."""
    inside = 0
    for character in text:
        inside += (character == "(") - (character == ")")
        if character == " " and not inside:
            return True
    return False


def times(left: str, right: str) -> str:
    """Write a product in the syntax of SymPy. `right` is itself a product, or empty for 1."""
    return juxtaposed(f"({left})" if right and _is_sum(left) else left, right, "*")


def juxtaposed(number: str, factor: str, between: str = " ") -> str:
    """Write a number and then a factor, which is empty for 1. The number 1 is left out."""
    if not factor:
        return number
    return number.removesuffix("1") + factor if number in ("1", "-1") else number + between + factor


def added(terms: Iterable[str]) -> str:
    """Write the sum of terms, of which each may start with a minus."""
    return " + ".join(terms).replace("+ -", "- ") or "0"


def in_sympy(factors: Factors) -> str:
    """Write a coefficient in the syntax of SymPy."""
    return added(times(text, _IN_SYMPY.get(name, f"log({name[4:]})")) for name, text in factors.items())


def factored(polynomial: Poly) -> str:
    """Write a polynomial in z as a number times its irreducible factors."""
    number, factors = polynomial.factor()
    written = []
    for factor, exponent in sorted(factors, key=lambda pair: (pair[0].degree(), abs(pair[0][0]))):
        monomials = [times(str(c), power("z", k)) for k, c in enumerate(factor.coeffs()) if c]
        text = added(reversed(monomials))
        written.append(power(f"({text})" if len(monomials) > 1 else text, exponent))
    return times(str(number), "*".join(written))


def in_the_papers_order(factors: Factors) -> list[tuple[str, str]]:
    """Sort the terms of a coefficient: the number, the logarithms of primes, then log δ. A positive term leads."""
    terms = sorted(factors.items(), key=lambda term: term[0].startswith("log_delta"))
    positive = [term for term in terms if not term[1].startswith("-")]
    return positive[:1] + [term for term in terms if term not in positive[:1]]


def symbol(name: str) -> str:
    """Return the paper's symbol for the series of this name."""
    return _SYMBOLS.get(name, name)


def delta_to(k: int) -> str:
    """Write δ^k for a reader. The power 0 is empty."""
    return _with_superscripts(power("δ", k))


def _with_superscripts(text: str) -> str:
    return re.sub(r"\*\*(\d+)", lambda match: match[1].translate(_SUPERSCRIPTS), text)


def _term_for_a_reader(name: str, text: str) -> str:
    """A fraction that multiplies something gets brackets, so that 1/3 z cannot be read as 1/(3 z)."""
    term = juxtaposed(_with_superscripts(text).replace("*", " "), _FOR_A_READER.get(name, f"log {name[4:]}"))
    return re.sub(r"^(-?)(\d+/\d+) ", r"\1(\2) ", term)


def _terms_for_a_reader(factors: Factors) -> list[str]:
    return [_term_for_a_reader(name, text) for name, text in in_the_papers_order(factors)]


def for_a_reader(factors: Factors) -> str:
    """Write a coefficient in the paper's notation, with all its digits."""
    return added(_terms_for_a_reader(factors))


def shortened(factors: Factors) -> str:
    """Write a coefficient for a terminal. A long one has … in place of digits or of whole terms, and says how many."""
    terms = _terms_for_a_reader(factors)
    if len(whole := added(terms)) <= _WIDEST_EXACT:
        return whole
    digits = sum(map(str.isdecimal, "".join(factors.values())))
    ends = _DIGITS_AT_EACH_END
    first = re.sub(rf"(\d{{{ends}}})\d{{2,}}(\d{{{ends}}})", r"\1…\2", terms[0])
    return f"{first} + … ({len(terms)} terms)" if terms[1:] else f"{first} ({digits:,} digits)"


def decimal(number: Decimal, digits: int = DIGITS) -> str:
    """Round a number, which may be beyond the range of a float.

    As in the format `g`, it gets an exponent if it is very small, or so large that it would look like an exact integer.
    """
    with decimals.own_context(digits):
        rounded = number.normalize()
    return f"{rounded:f}" if _SMALLEST_FIXED_PLACE <= rounded.adjusted() < digits - 1 else f"{rounded:e}"


def decimal_factors(by_log_power: Sequence[Decimal], digits: int = DIGITS) -> Factors:
    """Write the a, b and c of the coefficient a + b·log δ + c·log² δ as decimals. Zeros are left out."""
    return {name: decimal(number, digits) for name, number in zip(_IN_SYMPY, by_log_power, strict=True) if number}


def in_decimals(by_log_power: Sequence[Decimal]) -> str:
    """Write a + b·log δ + c·log² δ for a reader, always in this order, so that a column of them can be compared."""
    return added(_term_for_a_reader(name, text) for name, text in decimal_factors(by_log_power).items())
