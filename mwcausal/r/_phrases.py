"""Reword the remedies in our messages for someone who is typing R."""

import re

_PHRASES = {
    r"\bC\(": "factor(",
    r"pandas\.to_numeric": "as.numeric()",
    r"decimal= and na_values=": "dec= and na.strings=",
    r"give the column a categorical dtype": "make the column a factor",
    r"read_stata\(\.\.\., convert_categoricals=False\)": "haven::read_dta()",
    r"\.str\.strip\(\)\.str\.lower\(\)": "tolower(trimws(x))",
    r"""missing=['"]drop['"]""": "na.action = na.omit",
    r"""missing=['"]keep['"]""": "na.action = na.pass",
    r"mw\.Polynomial|\bPolynomial(?=\(|'s)": "polynomial",
    r"mw\.BSpline|\bBSpline(?=\(|'s)": "bspline",
    r"\bcontrasts\(\)": "group_contrasts()",
    r"Results\.save\(\)": "save_fit()",
    r"\bcompare\(\)": "compare_fits()",
    r"a frame or dict": "a data frame or list",
}


def in_r_terms(text: str) -> str:
    for python, r in _PHRASES.items():
        text = re.sub(python, r, text)
    return text
