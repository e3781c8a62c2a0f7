"""How siteopt tells its user that something is wrong."""

import difflib
import importlib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """Bad input, or rules that no site can meet. The message names the place and the cure."""


class SiteoptWarning(UserWarning):
    """Input that was used, but that its owner should look at."""


def warn(message: str) -> None:
    warnings.warn(message, SiteoptWarning, stacklevel=2)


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
