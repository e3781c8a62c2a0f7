"""How siteopt tells its user that something is wrong."""

import difflib
import importlib
import re
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class InputError(ValueError):
    """Bad input, or rules that no site can meet. The message names the place and the cure."""


class SiteoptWarning(UserWarning):
    """Input that was used, but that its owner should look at."""


_collected: ContextVar[list[str] | None] = ContextVar("siteopt_warnings", default=None)
# Python's warning filters belong to the whole process.
_filters_lock = threading.RLock()
# What differs between warnings of one kind: quoted names, file names and numbers.
_PARTICULARS = re.compile(r'"[^"]*"(?:, "[^"]*")*(?: and \d+ more)?|[\w-]+\.[a-z]\w+|-?\d+(?:[,.]\d+)*')
_LEAST_FOLDED = 3


def warn(message: str) -> None:
    if (collected := _collected.get()) is not None:
        collected.append(printable(message))
        return
    with _filters_lock:
        warnings.warn(message, SiteoptWarning, stacklevel=2)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Hold back this thread's warnings, then fold and give them, even after an error. The list has them by then."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
        messages[:] = _folded(messages)
        for message in messages:
            warn(message)


def _folded(messages: Iterable[str]) -> Iterator[str]:
    """The first of each kind, which names what the others were about."""
    kinds: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        kinds.setdefault(_PARTICULARS.sub("", message), []).append(message)
    for first, *others in kinds.values():
        if 1 + len(others) < _LEAST_FOLDED:
            yield from (first, *others)
            continue
        subjects = list(dict.fromkeys(_subject(other, first) for other in others))
        listed = ", ".join(subjects[:5]) + (", …" if subjects[5:] else "")
        yield f"{first} {len(others):,} more warnings are like this one ({listed})."


def _subject(message: str, like: str) -> str:
    """The first name in which two warnings differ, or else the first number."""
    pairs = zip(_PARTICULARS.findall(message), _PARTICULARS.findall(like), strict=False)
    differing = [own for own, other in pairs if own != other]
    return min(differing, key=lambda part: not re.search('["a-z]', part), default="").split(", ")[0]


@contextmanager
def library_warnings_ignored() -> Iterator[None]:
    """Silence a library's remarks on a file, but not siteopt's own warnings in this thread or another."""
    with collecting_warnings(), _filters_lock, warnings.catch_warnings(action="ignore"):
        yield


def printable(text: str) -> str:
    """Without the codes that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a file or a key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, known: Iterable[str], *, list_up_to: int = 16) -> str:
    """A sentence that offers the nearest known word, or else all of them.

    >>> suggest("sensr", ["sensor", "cost"])
    'Did you mean "sensor"?'
    """
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    if 0 < len(by_folded) <= list_up_to:
        return f"Choose from: {', '.join(by_folded.values())}."
    return "Check the spelling."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs {module}, which comes with the "{extra}" extra. '
            f'In the siteopt folder, run: pip install ".[{extra}]"'
        ) from None
