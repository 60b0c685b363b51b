"""Parsing one number as a person or a program wrote it: its value, its error bar, and how far it was rounded.

Each language's spelling is first rewritten into Python's. That leaves a decimal or a fraction, and perhaps an error.
"""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

CELL_ERROR = r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
"""What a spreadsheet writes where a formula fails."""
MISSING = re.compile(
    rf"[-+]?(nan(q|\(\w*\))?|inf(inity)?|1\.#\w+)|<?n/?a>?|null|none|missing|indeterminate|\*+|{CELL_ERROR}",
    re.IGNORECASE,
)
"""What programs write for a missing number."""

_CHARACTERS = str.maketrans("−–⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹０１２３４５６７８９．", "---+01234567890123456789.", "'$")
# Applied in this order, to lower-case text without spaces.
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in {
        r"^(?:fraction|rational|mpq|fmpq)[(\[]([^,]++),([^,]+)[)\]]$": r"\1/\2",  # Fraction(9, 10)
        r"^around\[([^,]++),([^,]+)\]$": r"\1±\2",  # Mathematica
        r"^(?:np\.|numpy\.)?(?:float\d*|u?int\d*|longdouble|array|tensor|mpf|decimal)\(([^=]+?)(,dtype=.*)?\)$": r"\1",
        r"^(?:np|numpy|math)\.(?=nan|inf)": "",
        r"^\[([-+]?\d+\.[^,]*)\]$": r"\1",  # an array of one float
        r",": ".",
        r"//": "/",  # Julia's fractions
        r"`+[\d.]*": "",  # Mathematica's marks of precision
        r"(?:\*\^|(?:[*x×·]|\\times|\\cdot)10(?:\^|\*\*|(?=[-+])))[{(]?([-+]?\d+)[})]?": r"e\1",  # 8*^-3, 8×10^-3
        r"(?<=[\d.)])[dq](?=[-+]?\d)": "e",  # Fortran
        r"(\.\d+)([-+]\d{3})$": r"\1e\2",  # Fortran leaves out the E before three digits
        r"(?<=[\d.])(?:\+/?-|\\pm)": "±",
        r"^\(([^±]++)±([^±)]++)\)(e.+)?$": r"\1\3±\2\3",  # (9.2 ± 0.1)e-1
        r"(e[-+]?\d+)(\([\d.]+\))$": r"\2\1",  # 9.2e-1(1)
        r"(?<=[\d.)])%": "e-2",
    }.items()
]
_DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_DECIMAL = re.compile(rf"(?P<digits>[-+]?{_DIGITS})(?:\((?P<bracket>{_DIGITS})\))?(?:e(?P<power>[-+]?[0-9]{{1,4}}))?")
_FRACTION = re.compile(r"[-+]?[0-9]+/0*[1-9][0-9]*")
_WHOLE_IN_DISGUISE = re.compile(r"-?\d{1,15}(\.\d+|(\.\d+)?e\+\d\d)|np\.\w+\(.*\)|[０-９]{1,18}", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"\((\d[\d.,\s]*+)\)")
_INT64_DIGITS = 18


@dataclass(frozen=True)
class Number:
    """A number as written. `value` is NaN for what a program writes when it has none, such as NaN, inf or `****`."""

    value: float
    error: float | None = None
    rounding: float = 0.0
    """Half a unit of the last digit; 0 for a fraction."""
    text: str = "nan"
    """The value with all its digits and without its error, as Python spells it: `7.497e-1` or `8/9`."""

    @property
    def exact(self) -> Fraction | None:
        """The value with no rounding to a float; None if it is missing."""
        return None if math.isnan(self.value) else _exact(self.text)

    @property
    def significant(self) -> int:
        """The number of significant digits of a decimal, not counting the zeros at either end."""
        return len(re.sub(r"\D", "", self.text.partition("e")[0]).strip("0")) or 1


def parse_number(text: str) -> Number | None:
    """The number that `text` spells, or None if it spells none.

    >>> parse_number("0,7497(2)")
    Number(value=0.7497, error=0.0002, rounding=5e-05, text='0.7497')
    >>> [parse_number(text).value for text in ("3/4", "7.5D-1", "7.5*^-1", "np.float64(0.75)", "0.75 ± 0.01")]
    [0.75, 0.75, 0.75, 0.75, 0.75]
    """
    if number := _decimal(text):  # by far the most common, and quick
        return number
    if re.search(r"\d[ \t]+\d", text):  # two numbers
        return None
    text = "".join(text.lower().translate(_CHARACTERS).split())
    for spelling, plain in _SPELLINGS:
        text = spelling.sub(plain, text)
    value, has_error, error = text.partition("±")
    number = _single(value)
    if number is None or not has_error:
        return number
    bar = _single(error)
    return None if bar is None else replace(number, error=bar.value)


@lru_cache(maxsize=4096)  # A guess asks about the same cells many times.
def is_number(text: str) -> bool:
    """Whether `text` spells a number, or stands for a missing one."""
    return parse_number(text) is not None


def is_count(text: str) -> bool:
    """Whether `text` is nothing but digits, and few enough for a 64-bit integer."""
    return text.isascii() and text.isdigit() and len(text) <= _INT64_DIGITS


def as_whole(text: str) -> str:
    """`7` for `7.0`, `7.000e+00` and `np.int64(7)`, as NumPy writes it. Any other text stays as it is."""
    if not _WHOLE_IN_DISGUISE.fullmatch(text):
        return text
    if text.isdigit():
        return str(int(text))
    number = parse_number(text)
    return str(int(number.value)) if number and number.value.is_integer() else text


def with_minus_sign(text: str) -> str:
    """`-96` for `(96)`, as the accounting format of a spreadsheet writes it. Any other text stays as it is."""
    bracketed = _IN_BRACKETS.fullmatch(text)
    return f"-{bracketed[1]}" if bracketed and ", " not in text else text


def _single(text: str) -> Number | None:
    """A decimal, a fraction or a missing value, in Python's spelling and without ±."""
    if MISSING.fullmatch(text):
        return Number(math.nan)
    if _FRACTION.fullmatch(text):
        try:
            return Number(float(_exact(text)), text=text)
        except OverflowError:
            return Number(-math.inf if text.startswith("-") else math.inf, text=text)
    return _decimal(text)


def _decimal(text: str) -> Number | None:
    """A decimal, perhaps with an error in brackets, as in 7.497(2)e-1."""
    match = _DECIMAL.fullmatch(text)
    if match is None:
        return None
    digits, bracket, power = match["digits"], match["bracket"], int(match["power"] or 0)
    last_place = power - len(digits.partition(".")[2])
    plain = f"{digits}e{power}" if power else digits
    error = None
    if bracket:  # 12.3(4) counts in the last digit; 12.3(1.4) has its own point
        error = float(f"{bracket}e{power if '.' in bracket else last_place}")
    return Number(float(plain), error, rounding=float(f"0.5e{last_place}"), text=plain)


def _exact(text: str) -> Fraction:
    # Through Decimal, since int() refuses more than 4,300 digits.
    numerator, _, denominator = text.partition("/")
    return Fraction(Decimal(numerator)) / Fraction(Decimal(denominator or 1))
