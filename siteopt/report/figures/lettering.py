"""Users' text in a figure: as written, in whatever installed font has its letters."""

import functools
import re
from collections.abc import Iterator
from typing import Any

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from siteopt.errors import printable, warn

#: Comes with Matplotlib, so that figures look the same everywhere.
FAMILY = "DejaVu Sans"
_NUMBER = re.compile(r"\d(?:[\d,.]*\d)?(?:%|°[NSEW]?| k?m\b)?")
_PREFERRED = ("Noto Sans CJK JP", "Noto Sans JP", "Hiragino Sans", "Yu Gothic", "Meiryo", "IPAexGothic")


@functools.cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since it was listed, or a bitmap font
        return frozenset()


def _installed() -> Iterator[tuple[str, str]]:
    """Each upright font's family and file. Matplotlib's list is a cache, which lacks fonts installed since."""
    manager = font_manager.fontManager
    for refresh in False, True:
        known = {entry.fname for entry in manager.ttflist}
        for path in sorted(set(font_manager.findSystemFonts()) - known) if refresh else ():
            try:
                manager.addfont(path)
            except (OSError, RuntimeError):
                continue
        upright = [e for e in manager.ttflist if e.style == "normal" and not e.name.startswith("Last Resort")]
        for entry in sorted(upright, key=lambda e: (e.name not in _PREFERRED, e.weight != 400, e.name)):
            yield entry.name, entry.fname


@functools.cache
def _family_with(letter: str) -> str | None:
    if ord(letter) in _letters(font_manager.findfont(FontProperties(family=[FAMILY]))):
        return FAMILY
    return next((family for family, path in _installed() if ord(letter) in _letters(path)), None)


def lettered(text: str) -> tuple[str, list[str]]:
    """The text on one line, with a box for each letter that no font has, and the font families that it needs."""
    text = " ".join(printable(text).split())
    families = [_family_with(letter) for letter in text]
    drawable = "".join(letter if family else "□" for letter, family in zip(text, families, strict=True))
    return drawable, list(dict.fromkeys([FAMILY, *filter(None, families)]))


def warn_of_missing_letters(texts: list[str]) -> None:
    if lacking := [text for text in texts if "□" in lettered(text)[0] and "□" not in text]:
        warn(
            f'no installed font has the letters of "{lacking[0]}", so figures show boxes in their place. '
            "Install one that has, such as Noto Sans CJK for Japanese."
        )


@functools.lru_cache(maxsize=4096)
def width_pt(text: str, size_pt: float, bold: bool = False) -> float:
    text, families = lettered(text)
    font = FontProperties(family=families, size=size_pt, weight="bold" if bold else "normal")
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) if text else 0.0


def fitted(text: str, size_pt: float, room_pt: float, bold: bool = False) -> str:
    """The text, cut short with an ellipsis if it is wider than the room. A number is kept whole or not at all."""
    kept, shown = len(text), text
    while kept > 1 and (width := width_pt(shown, size_pt, bold)) > room_pt:
        kept = max(1, min(kept - 1, int(kept * room_pt / width)))
        kept = next((number.start() for number in _NUMBER.finditer(text) if number.start() < kept < number.end()), kept)
        shown = text[:kept].rstrip() + "…"
    return shown


def wrapped(text: str, size_pt: float, room_pt: float) -> list[str]:
    """In lines that fit the room. A number stays with its unit."""
    lines: list[str] = []
    for word in re.split(r" (?!k?m\b)", text) if text else ():
        if lines and width_pt(f"{lines[-1]} {word}", size_pt) <= room_pt:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def written(text: str, size_pt: float, bold: bool = False) -> dict[str, Any]:
    """The properties of a Matplotlib Text that shows this text."""
    text, families = lettered(text)
    return {
        "text": text,
        "fontfamily": families,
        "fontsize": size_pt,
        "fontweight": "bold" if bold else "normal",
        "parse_math": False,
    }
