"""Text for output whose encoding lacks some of its characters, as a Windows pipe's does."""

import re

_SIGNS = {
    "≤": "<=", "≥": ">=", "≈": "~", "∞": "inf", "±": "+/-", "×": "x", "→": "->", "°": " deg", "²": "2", "₁": "1",
    "₂": "2", "−": "-", "–": "-", "—": "-", "‑": "-", "•": "*", "·": "*", "…": "...", "′": "'", "″": '"', "‘": "'",
    "’": "'", "“": '"', "”": '"', "\u00a0": " ", "\u2009": " ", "\u202f": " ", "\ufffd": "?", "µ": "u",
}  # fmt: skip
_SYMBOLS = {"ρ": "rho", "σ": "sigma", "τ": "tau", "λ": "lambda", "Δ": "Delta", "Σ": "Sum"}
_GREEK = "[\u0370-\u03ff\u1f00-\u1fff]"


class Speller:
    """Spells out the field's signs, and writes any other missing character as its Unicode escape.

    >>> print(Speller("cp1252")("ρ ≤ 5 km at 3°, Łeba"))
    rho <= 5 km at 3°, \\u0141eba
    """

    def __init__(self, encoding: str) -> None:
        self.encoding, self.has_escaped = encoding, False

    def __call__(self, text: str) -> str:
        # A Greek word is taken whole, so that a ρ in a name is not taken for the symbol.
        return re.sub(rf"{_GREEK}+|[^\x00-\x7f]", self._spelled, text)

    def _spelled(self, match: re.Match[str]) -> str:
        escaped = match[0].encode(self.encoding, "backslashreplace").decode(self.encoding)
        if "\\" not in escaped:
            return match[0]
        if spelled := _SIGNS.get(match[0]) or _SYMBOLS.get(match[0]):
            return spelled
        self.has_escaped = True
        return escaped
