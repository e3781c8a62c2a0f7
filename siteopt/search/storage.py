"""Keeping a search's trials in a journal file or a database, to resume it or to share it."""

import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage

from siteopt.errors import InputError, import_extra
from siteopt.search.trials import quiet_optuna

FORMAT = 1
_JOURNAL_START = b'{"op_code":'


def is_url(storage: str) -> bool:
    return "://" in storage


def without_password(storage: str) -> str:
    """The storage's name, fit to print or save. A URL loses its user, password and options.

    >>> without_password("postgresql://me:p@ss/w?rd@db.example:5432/siteopt?password=x")
    'postgresql://db.example:5432/siteopt'
    """
    if not is_url(storage):
        return storage
    scheme, rest = storage.split("://", 1)
    rest = re.split(r"[?&;]\w*(?:password|passwd|pwd)=", rest, flags=re.IGNORECASE)[0]
    return f"{scheme}://{rest.rpartition('@')[2].partition('?')[0]}"


def _journal(path: Path) -> JournalStorage:
    path.parent.mkdir(parents=True, exist_ok=True)
    # A killed process may leave its lock, and half a line.
    lock = JournalFileOpenLock(str(path), grace_period=5)
    lock.acquire()
    try:
        with path.open("ab+") as file:
            file.seek(0)
            content = file.read()
            if not _JOURNAL_START.startswith(content[: len(_JOURNAL_START)]):
                raise InputError(f"--storage: {path} is not a search journal, and was left as it is. Name a new file.")
            if not content.endswith(b"\n"):
                file.truncate(content.rfind(b"\n") + 1)
    finally:
        lock.release()
    return JournalStorage(JournalFileBackend(str(path), lock))


def _database(url: str) -> optuna.storages.RDBStorage:
    import sqlalchemy

    if re.match(r"postgres(ql)?://", url):
        import_extra("psycopg", "postgres", "--storage with PostgreSQL")
        url = re.sub(r"^\w+", "postgresql+psycopg", url)
    if "@" in (sqlalchemy.make_url(url).host or ""):
        raise InputError("--storage: the URL's password holds an @. Write it as %40.")
    if not url.startswith("postgresql"):
        return optuna.storages.RDBStorage(url)
    # Processes that start together would race to create the tables.
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.begin() as connection:
        connection.execute(sqlalchemy.text("SELECT pg_advisory_xact_lock(hashtext('siteopt'))"))
        return optuna.storages.RDBStorage(url, engine_kwargs={"pool_pre_ping": True})


def _same(stored: Any, current: Any) -> bool:
    """Equal but for the last digits, which differ between machines."""
    if isinstance(stored, list) and isinstance(current, list):
        return len(stored) == len(current) and all(map(_same, stored, current))
    if isinstance(stored, float) and isinstance(current, float):
        return math.isclose(stored, current, rel_tol=1e-9, abs_tol=1e-12)
    return bool(stored == current)


def _claim(study: optuna.Study, problem: dict[str, Any], shown: str) -> None:
    """Mark an empty study as this problem's, and refuse one that is another's."""
    if not study.user_attrs and not study.get_trials(deepcopy=False):
        study.set_user_attr("siteopt", {"format": FORMAT, "problem": problem})
    stored = study.user_attrs.get("siteopt") or {"format": FORMAT, "problem": {}}
    if stored["format"] > FORMAT:
        raise InputError(f"--storage: {shown} was written by a later release. Upgrade siteopt.")
    current = json.loads(json.dumps(problem))
    if differing := [part for part in current if not _same(stored["problem"].get(part), current[part])]:
        raise InputError(
            f"--storage: {shown} holds trials of a different problem (it differs in: {', '.join(differing)}). "
            "Name another storage, or another --search-name."
        )


def _failure(error: BaseException, storage: str) -> str:
    """The root cause, less anything in it that could be a piece of the password."""
    while error.__cause__ is not None:
        error = error.__cause__
    reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
    if is_url(storage):
        secrets = [storage.split("://", 1)[1].rpartition("@")[0].partition(":")[2]]
        secrets += re.findall(r"(?:password|passwd|pwd)=([^&;]+)", storage, flags=re.IGNORECASE)
        for piece in sorted({*secrets, *re.split(r"[@:/?#]", secrets[0])} - {""}, key=len, reverse=True):
            reason = reason.replace(piece, "***")
    return reason


@contextmanager
def stored_study(storage: str | os.PathLike[str], name: str, problem: dict[str, Any]) -> Iterator[optuna.Study]:
    """The Optuna study of that name, new or resumed. `problem` says what makes trials comparable."""
    from sqlalchemy.exc import SQLAlchemyError

    storage = os.fspath(storage)
    shown = without_password(storage)

    def unusable(error: Exception) -> InputError:
        cure = "Check the URL, its driver and the server" if is_url(storage) else "Check the path, or name a new file"
        return InputError(
            f"--storage: cannot use {shown}: {_failure(error, storage)}. {cure}. Finished trials are kept."
        )

    try:
        with quiet_optuna():
            backend = _database(storage) if is_url(storage) else _journal(Path(storage))
            study = optuna.create_study(storage=backend, study_name=name, direction="maximize", load_if_exists=True)
            _claim(study, problem, shown)
    except InputError:
        raise
    except Exception as error:  # each driver has its own, and their texts may quote the URL
        raise unusable(error) from None
    try:
        yield study
    except (OSError, SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
        raise unusable(error) from None
