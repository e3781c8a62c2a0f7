"""Equality for results whose figures may be undefined."""

import math
from dataclasses import fields
from typing import Any


def _comparable(value: Any) -> Any:
    """Tuples take an object to equal itself, so every NaN becomes the same one."""
    if isinstance(value, tuple):
        return tuple(map(_comparable, value))
    return math.nan if isinstance(value, float) and math.isnan(value) else value


def _values(record: Any) -> tuple[Any, ...]:
    return _comparable(tuple(getattr(record, field.name) for field in fields(record) if field.compare))


def _equal(record: Any, other: Any) -> Any:
    return _values(record) == _values(other) if type(other) is type(record) else NotImplemented


def _hash(record: Any) -> int:
    return hash(_values(record))


class NanEqual:
    """A base for a frozen dataclass that equals its own copy even where a field is NaN."""

    def __init_subclass__(cls) -> None:
        # Set on each class, since @dataclass would override methods that are only inherited.
        cls.__eq__, cls.__hash__ = _equal, _hash  # type: ignore[assignment,method-assign]
