"""One cell of a table as text, a number or an angle. What cannot be read is a ValueError that says why."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from siteopt.arrays import Floats

Axis = Literal["lon", "lat"]
AXIS_NAMES = {"lon": "longitude", "lat": "latitude"}
_SIDES = {
    "lon": {
        1: "e east eastern este est l leste ost oost östlich östliche ø øst ö öst bt в в.д. 東 东 東経 东经 東經 동경",
        -1: "w west western oeste ouest ovest occidental westlich westliche vest väst bb з з.д. 西 西経 西经 西經 서경"
        " degw westlänge westerlengte zachodnia западная",
        0: "o v",  # west in some languages and east in others
    },
    "lat": {
        1: "n north northern norte nord noord nördlich nördliche lu с с.ш. 北 北緯 北纬 북위",
        -1: "s south southern sur sul sud süd sued südlich südliche zuid syd sør ls ю ю.ш. 南 南緯 南纬 남위"
        " südbreite zuiderbreedte południowa южная",
    },
}
#: For each axis, the sign that a folded letter or word gives it.
HEMISPHERES = {axis: {side: sign for sign in sides for side in sides[sign].split()} for axis, sides in _SIDES.items()}
_NO_VALUE = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}

_INVISIBLE = re.compile(
    r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u200b\u200e\u200f\u202a-\u202e"
    r"\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
)
_BREAKS = re.compile(r"[\t-\r\x1c-\x1f\x85\u2028\u2029]+")
_CURRENCY = (
    r"[a-z]{0,2}[$£¥€₩₹₽₺₪₫฿₱₦]|usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|krw|inr|brl|sek|nok|dkk|pln|kr\.?|zł|円|元|원"
)
_MONEY = re.compile(rf"(-?)({_CURRENCY})? ?(.*?)(?:[.,]--?)? ?({_CURRENCY})?")
# Applied before NFKC, which would turn º into the letter o.
_SIGNS = str.maketrans("−–—‐‑﹣º˚′’‘´″”“", "------°°''''\"\"\"")
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_GROUPED = re.compile(r"([+-]?[1-9][0-9]{0,2}([ ',.])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]+))?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_PART = r"([0-9]+(?:[.,][0-9]+)?)"
_SIDE = "(" + "|".join(re.escape(side) for sides in HEMISPHERES.values() for side in sides) + ")"
_ANGLE = re.compile(
    rf"(?:{_SIDE} ?)?([+-]?) ?{_PART}"
    rf"(?:(?: ?(?:°|deg|d|度|:) ?| ){_PART}"  # minutes
    rf"(?:(?: ?(?:'|min|m|分|:) ?| ){_PART}(?: ?(?:\"|''|sec|秒))?| ?(?:'|min|m|分))?"  # seconds
    rf"| ?(?:°|degrees|deg|度))?(?: ?{_SIDE}\.?)?"
)
#: 21E03 is 21°03′ east. A program would write that power of ten with a point or a sign.
LIKE_A_POWER_OF_TEN = re.compile(r"\s*[0-9]{1,3}[eE][0-5][0-9]\s*")
# Other ways to write an angle, each with the way that _ANGLE reads.
_RESPELLINGS = [
    (re.compile(r"^([0-9]{1,3})°? ?([nsewo]) ?([0-9]{2}.*|[0-9]['.].*)"), r"\1:\3 \2"),  # 21E03'00"
    (re.compile(r"(?<![0-9])([0-9]{1,3})[-_]([0-9]{1,2})[-_](?=[0-9]{1,2}(?![-0-9]))"), r"\1:\2:"),  # 04-03-30
    # Without its letter, this would be a range or a date.
    (re.compile(r"^(?=.*[^\W\d_])(\D*[0-9]{1,3})[-_](?=[0-9]{1,2}(?![0-9]))"), r"\1:"),  # 01-18S
    (re.compile(r"^(?=.*[^\W\d_])(\D*[0-9]{1,3})\.([0-9]{2})\.(?=[0-9]{2}(?![0-9]))"), r"\1:\2:"),  # 04.03.30S
]
_SECONDS_AS_S = re.compile(r"(?<=[0-9])(?:( ?m ?[0-9.,]+) ?s|( ?M ?[0-9.,]+) ?S)(?![a-z]{2})")


def without_controls(text: str) -> str:
    """On one line, and without the characters that steer a terminal or the direction of writing."""
    return _BREAKS.sub(" ", _INVISIBLE.sub("", text))


def clean_text(cell: object) -> str:
    """A cell of any type as one trimmed line; empty if it has no value."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    text = str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", without_controls(text))
    return text.strip()


def folded(cell: object) -> str:
    """The form in which cells are compared: no case, width, or typographic signs."""
    text = clean_text(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS))
    return " ".join(text.casefold().split())


def unguarded(text: str) -> str:
    """Without the apostrophe that siteopt writes before a name that a spreadsheet would take for a formula."""
    return re.sub(r"^'(?= *[-=+@])", "", text) if text.startswith("'") else text


def first_few(items: Any, count: int) -> str:
    return ", ".join(map(str, items[:count])) + (", …" if len(items) > count else "")


def has_no_value(cell: object) -> bool:
    return folded(cell) in _NO_VALUE


def decimal_mark(cells: Iterable[object], *, below_1000: bool = False) -> str | None:
    """The decimal mark that the text cells show beyond doubt, if they agree on one."""
    marks = set()
    for text in (folded(cell) for cell in cells if isinstance(cell, str)):
        last_mark = re.search(r"([.,])[0-9]+[^.,0-9]*$", text)
        if last_mark and text.count(last_mark[1]) == 1 and (below_1000 or not _AMBIGUOUS.fullmatch(text)):
            marks.add(last_mark[1])
        elif last_mark and text.count(last_mark[1]) > 1 and _GROUPED.fullmatch(text):  # as in 1.250.000
            marks.add("," if last_mark[1] == "." else ".")
    return marks.pop() if len(marks) == 1 else None


def doubt_of_points(cells: Iterable[object]) -> str:
    """Words for a column whose only points may set off thousands; else empty.

    >>> doubt_of_points(["900", "1.500"]), doubt_of_points(["900", "1.500", "2.5"])
    ('"1.500" was read as 1.5. If its point sets off thousands, remove such points.', '')
    """
    texts = [cell.strip() for cell in cells if isinstance(cell, str)]
    pointed = [text for text in texts if "." in text]
    if not (pointed and all(map(_AMBIGUOUS.fullmatch, pointed)) and any(map(str.isdecimal, texts))):
        return ""
    return f'"{pointed[0]}" was read as {float(pointed[0]):g}. If its point sets off thousands, remove such points.'


def split_currency(cell: object) -> tuple[object, str]:
    """An amount, and the sign or code of its currency if it has one.

    >>> split_currency("US$ 1,200"), split_currency("980,- €")
    (('1,200', 'us$'), ('980', '€'))
    """
    money = _MONEY.fullmatch(folded(cell)) if isinstance(cell, str) and not has_no_value(cell) else None
    return (money[1] + money[3], money[2] or money[4] or "") if money else (cell, "")


def is_currency(word: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, word))


def plain_numbers(column: Any) -> Floats:
    """The quick way to read a column, for cells such as 12 or -1.5. The rest are NaN."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu":
        return column.astype(float)
    with suppress(ValueError, TypeError):
        if "_" not in "".join(column):
            return np.fromiter(map(float, column), dtype=float, count=len(column))
    return np.fromiter(map(_plain_number, column), dtype=float, count=len(column))


def _plain_number(cell: Any) -> float:
    # float() would also take True, and "1_0" for 10.
    try:
        return float(cell) if type(cell) in (float, int) or "_" not in cell else np.nan
    except (ValueError, TypeError, OverflowError):
        return np.nan


def parse_number(cell: object, mark: str | None = None, table_mark: str | None = None) -> float:
    """A finite number. The decimal `mark` of its column, or else that of its table, settles "1,234" and "1.234".

    >>> parse_number("1.234,5"), parse_number("1,234", ".")
    (1234.5, 1234.0)
    """
    text = folded(cell)
    if isinstance(cell, str) and (ambiguous := _AMBIGUOUS.fullmatch(text)):
        # A table with decimal commas may still have had a number typed with a point.
        if mark is None and (ambiguous[1], table_mark) in ((",", None), (".", ",")):
            raise ValueError("could have a decimal mark or a thousands mark")
        if ambiguous[1] != (mark or table_mark or "."):
            text = text.replace(ambiguous[1], "")
    elif isinstance(cell, str) and (grouped := _GROUPED.fullmatch(text)):
        text = f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}"
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError("is not a number")
    return float(text)


def split_angle(cell: object) -> tuple[float, str]:
    """Degrees, from decimal degrees or degrees, minutes and seconds; and the folded hemisphere, if one is given.

    >>> split_angle("01-18S"), split_angle("21E03'00"), split_angle("-34d30m00s")
    ((1.3, 's'), (21.05, 'e'), (-34.5, ''))
    """
    text = folded(cell)
    if text.endswith("-"):  # as some databases export it
        text = "-" + text[:-1]
    is_power = isinstance(cell, str) and LIKE_A_POWER_OF_TEN.fullmatch(text)
    if not is_power and _PLAIN.fullmatch(plain := text.replace(",", ".")):
        return parse_number(plain), ""
    if "m" in text:
        text = folded(_SECONDS_AS_S.sub(r'\1\2"', clean_text(cell)))
    match = _ANGLE.fullmatch(text)
    for pattern, usual in _RESPELLINGS:
        match = match or _ANGLE.fullmatch(pattern.sub(usual, text, count=1))
    # Two bare whole numbers are as likely to be a number that lost its point.
    if not match or re.fullmatch(r"[+-]?[0-9]+ [0-9]+", text):
        raise ValueError("is not a number of degrees")
    before, sign, *parts, after = match.groups()
    if (before and after) or ((before or after) and sign == "-"):
        raise ValueError("gives its sign twice")
    if (before or after) and re.match("0[0-9]{3}", parts[0]):
        raise ValueError("looks like degrees and minutes run together (DDDMM), which are not read")
    degrees = join_sexagesimal(*(parse_number(part.replace(",", ".")) for part in parts if part))
    return -degrees if sign == "-" else degrees, before or after or ""


def side_in(cell: object) -> str:
    """A cell of a column of hemispheres, folded, and without the marks about its letter, as in "°S"."""
    text = folded(cell)
    return text if text in HEMISPHERES["lon"] or text in HEMISPHERES["lat"] else text.strip(" .°()[]'\"")


def hemisphere_sign(side: str, axis: Axis) -> int:
    if side not in HEMISPHERES[axis]:
        raise ValueError(f"is marked {side.upper()}, so the columns look swapped")
    if not HEMISPHERES[axis][side]:
        raise ValueError(f"is marked {side.upper()}, which is west in some languages and east in others. Write W or E")
    return HEMISPHERES[axis][side]


def parse_angle(cell: object, axis: Axis) -> float:
    """Degrees east or north.

    >>> parse_angle("34°30'S", "lat"), parse_angle("137,25E", "lon")
    (-34.5, 137.25)
    """
    degrees, side = split_angle(cell)
    return degrees * hemisphere_sign(side, axis) if side else degrees


def join_sexagesimal(degrees: float, minutes: float = 0, seconds: float = 0) -> float:
    """The sign of the degrees, even of -0, applies to the whole angle."""
    if not (0 <= minutes <= 60 and 0 <= seconds <= 60):
        raise ValueError("has minutes or seconds outside 0 to 60")
    if (degrees % 1 and (minutes or seconds)) or (minutes % 1 and seconds):
        raise ValueError("has both a fraction and minutes or seconds")
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def _side_of(cell: object) -> str | None:
    """None if the cell is no angle."""
    try:
        return split_angle(cell)[1]
    except ValueError:
        return None


def is_angle(cell: object, axis: Axis) -> bool:
    return (side := _side_of(cell)) == "" or side in HEMISPHERES[axis]


def is_numeric(cell: object) -> bool:
    """Whether a cell could be a coordinate, in degrees or in metres."""
    return _side_of(cell) is not None or bool(_GROUPED.fullmatch(folded(cell)))
