"""Text files, in whichever encoding and line ends they were saved with."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from siteopt.errors import InputError, warn
from siteopt.io.files import blocks, open_bytes

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = {"cp1252": "Windows-1252", "cp932": "Shift-JIS"}
_WIDER = {"euc_kr": "cp949", "shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "big5": "cp950"}
_SAVE_OR_NAME = 'save it as UTF-8 or give its `encoding`, such as encoding = "euc-kr"'
_SAMPLE_BYTES = 100_000
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_NON_ASCII_RUN = re.compile(r"([A-Za-z]?)([^\x00-\x7f]+)")


def read_text(path: Path) -> str:
    """The whole file, with plain newlines and no byte-order mark."""
    with open_text(path) as stream:
        return stream.read()


@contextmanager
def open_text(path: Path, encoding: str | None = None, *, has_encoding_key: bool = False) -> Iterator[io.TextIOWrapper]:
    """The file as a stream of lines. All of it is known to decode. A byte-order mark outranks `encoding`."""
    cure = _SAVE_OR_NAME if has_encoding_key else "save it as UTF-8"
    encoding, is_guessed = _find_encoding(path, encoding, cure)
    if is_guessed:
        warn_of_code_page(path.name, encoding, cure)
    try:
        with io.TextIOWrapper(cast(Any, open_bytes(path)), encoding=encoding) as stream:
            yield stream
    except InputError as error:
        if not is_guessed or str(error).replace(path.name, "").isascii():
            raise
        raise InputError(f"{error} The file is not UTF-8, so if that text looks wrong, {cure}.") from None


def known_encoding(name: str, label: str) -> str:
    """Python's name for an encoding; or for Windows' wider one, which files saved under that name often need."""
    # Python knows only some of Windows' code pages by their registered names.
    codec = re.sub(r"(?i)^(x-)?windows-?(?=\d)", "cp", name).lower().replace("cp31j", "cp932")
    try:
        "a".encode(codec)  # which also refuses codecs that are not for text
    except (LookupError, ValueError):
        raise InputError(
            f'{label}: "{name}" is not a known encoding. Give one such as "euc-kr", "gbk" or "windows-1251".'
        ) from None
    return _WIDER.get(codecs.lookup(codec).name, codecs.lookup(codec).name)


def _find_encoding(path: Path, given: str | None, cure: str) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    start = next(blocks(path), b"")[:4096]
    marked = _marked_encoding(start)
    named = None if marked else given or _xml_encoding(start)
    declared = marked or (named and known_encoding(named, path.name))
    if named and not str(declared).startswith("utf-8") and _looks_like_utf8(path):
        if not given:  # XML that has been saved again
            return "utf-8", False
        warn(f'{path.name} looks like UTF-8, not "{given}". If names look wrong, remove `encoding`.')
    if not declared and len(_CONTROL_BYTES.findall(start)) > 2 + len(start) / 100:
        raise InputError(f"{path.name} is not a text file. Check that it is the right file and is whole.")
    expected = declared or "utf-8"
    if (bad_line := _first_undecodable_line(path, expected)) is None:
        return expected, False
    for encoding in [] if declared else likely_code_pages(_non_ascii_lines(path)):
        if _first_undecodable_line(path, encoding) is None:
            return encoding, True
    raise InputError(
        f"{path.name}, line {bad_line}: a character is not {(named or expected).upper()}. Type it again, or {cure}."
    )


def warn_of_code_page(label: str, encoding: str, cure: str = _SAVE_OR_NAME) -> None:
    warn(f"{label} is not UTF-8 and was read as {_CODE_PAGES[encoding]}. If names look wrong, {cure}.")


def _xml_encoding(start: bytes) -> str | None:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""", start)
    return declared[1].decode() if declared else None


def _looks_like_utf8(path: Path) -> bool:
    """Text in a code page is seldom valid UTF-8, unless it is all ASCII."""
    return _first_undecodable_line(path, "utf-8") is None and not all(block.isascii() for block in blocks(path))


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and commas leave a zero in every other byte.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_undecodable_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in blocks(path):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as fault:
        return line + fault.object[: fault.start].count(b"\n")
    except UnicodeError:  # UTF-16 without its mark
        return line
    return None


def _non_ascii_lines(path: Path) -> bytes:
    sample = b""
    for block in blocks(path):
        if not block.isascii():
            sample += b"\n".join(line for line in block.splitlines() if not line.isascii()) + b"\n"
        if len(sample) > _SAMPLE_BYTES:
            break
    return sample[:_SAMPLE_BYTES]


def likely_code_pages(sample: bytes) -> list[str]:
    """The legacy encodings to try on text that is not UTF-8, best first; none if it is damaged UTF-8."""
    as_utf8 = sample.decode("utf-8", "replace")
    faults = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) - faults > faults:
        return []
    runs = _NON_ASCII_RUN.findall(sample.decode("cp932", "ignore"))
    japanese_runs = sum(_looks_japanese(run, after_letter=bool(letter)) for letter, run in runs)
    return ["cp932", "cp1252"] if 2 * japanese_runs > len(runs) else ["cp1252", "cp932"]


def _looks_japanese(run: str, *, after_letter: bool) -> bool:
    """Western accents read as Shift-JIS give lone, rare kanji in the middle of Latin words."""
    lead_bytes = [character.encode("cp932", "replace")[0] for character in run]
    if any(0x81 <= byte <= 0x98 for byte in lead_bytes):  # kana and everyday kanji
        return len(run) > 1 or not after_letter
    return len(run) > 2 and not after_letter
