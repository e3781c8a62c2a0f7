"""An Optuna journal file that outlives a worker's death in mid-line, a long pause, and damaged lines.

Nothing here shortens the file, and a record is one append. So a waiting worker may take the lock from one that
is dead or paused, and the paused one does no harm when it wakes.
"""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from optuna.storages.journal import BaseJournalBackend, JournalFileOpenLock
from optuna.trial import TrialState

from siteopt.errors import InputError, warn

Record = dict[str, Any]

_RECORD_START = b'{"op_code":'
# The operations, as Optuna numbers them in the file.
_CREATE_STUDY, _DELETE_STUDY, _CREATE_TRIAL, _SET_TRIAL_STATE, _SET_TRIAL_ATTRIBUTE = 0, 1, 4, 6, 8
_PATIENCE_S = 5


@contextmanager
def locked(path: str | Path, patience_s: int) -> Iterator[None]:
    """Hold PATH.lock, as every release does. Whoever has waited `patience_s` for one holder takes it over."""

    def identity() -> tuple[int, int]:
        found = os.stat(f"{path}.lock")
        return found.st_ino, found.st_mtime_ns

    lock, ours = JournalFileOpenLock(str(path), grace_period=patience_s), None
    lock.acquire()
    try:
        with suppress(FileNotFoundError):
            ours = identity()
        yield
    finally:
        with suppress(FileNotFoundError, RuntimeError):  # it was taken over, and is not ours to release
            if identity() == ours:
                lock.release()


def _unfinished_line(file: BinaryIO) -> tuple[int, bytes]:
    """Where the text after the last line break starts, and that text."""
    start, tail = file.seek(0, os.SEEK_END), b""
    while start and b"\n" not in tail:
        start = file.seek(max(0, start - 4096 - len(tail)))
        tail = file.read()
    kept = tail.rfind(b"\n") + 1
    return start + kept, tail[kept:]


def _blank_unfinished_line(path: Path) -> None:
    """Overwrite a dead worker's half line with spaces, which JSON allows before the next record."""
    with path.open("rb+", buffering=0) as file:
        start, tail = _unfinished_line(file)
        if tail.strip():
            time.sleep(0.05)  # it may be that of a worker which has just woken, and is still writing
            if _unfinished_line(file) == (start, tail):
                file.seek(start)
                file.write(b" " * len(tail))


def _parsed(line: bytes) -> Record | None:
    with suppress(ValueError):
        if isinstance(record := json.loads(line), dict) and {"op_code", "worker_id"} <= record.keys():
            return record
    return None


@dataclass
class _Trial:
    id: int
    #: The record that began it.
    creation: Record
    #: The id that its worker knew it by.
    written_id: int | None = None
    has_layout: bool = False


class _Mender:
    """Keeps records with their trials once a line is lost.

    A trial's id is a count of the records that create trials, so losing one would shift all later ids. But a worker
    runs one trial at a time, and its records belong to the last that it created.
    """

    def __init__(self, path: Path) -> None:
        self._path, self.has_lost_a_line = path, False
        self._study_ids: dict[str, int] = {}
        self._study_count = self._trial_count = 0
        self._trial_of_worker: dict[str, _Trial] = {}

    def mended(self, record: Record) -> Iterator[Record]:
        if self.has_lost_a_line and record.get("study_id", -1) >= self._study_count:
            raise InputError(
                f"--storage: {self._path} has lost the line that began a search, so its trials cannot be told apart. "
                "Name a new file."
            )
        self._count(record)
        if "trial_id" not in record:
            yield record
        elif trial := self._trial_of_worker.get(record["worker_id"]):
            yield from self._of_trial(record, trial)
        elif not self.has_lost_a_line:
            yield record

    def _count(self, record: Record) -> None:
        """Give out ids as Optuna will."""
        if record["op_code"] == _CREATE_STUDY and record["study_name"] not in self._study_ids:
            self._study_ids[record["study_name"]] = self._study_count
            self._study_count += 1
        elif record["op_code"] == _DELETE_STUDY:
            self._study_ids = {name: id_ for name, id_ in self._study_ids.items() if id_ != record["study_id"]}
        elif record["op_code"] == _CREATE_TRIAL and record["study_id"] in self._study_ids.values():
            self._trial_of_worker[record["worker_id"]] = _Trial(self._trial_count, record)
            self._trial_count += 1

    def _of_trial(self, record: Record, trial: _Trial) -> Iterator[Record]:
        if self.has_lost_a_line and trial.written_id not in (None, record["trial_id"]):
            yield from self.mended(trial.creation)  # stands in for the lost one
            trial = self._trial_of_worker[record["worker_id"]]
        trial.written_id = record["trial_id"]
        trial.has_layout |= record["op_code"] == _SET_TRIAL_ATTRIBUTE and "layout" in record["user_attr"]
        if self.has_lost_a_line:
            record = record | {"trial_id": trial.id}
            if (
                record["op_code"] == _SET_TRIAL_STATE
                and record["state"] == TrialState.COMPLETE
                and not trial.has_layout
            ):
                record |= {"state": TrialState.FAIL, "values": None}
        yield record


class Journal(BaseJournalBackend):
    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab+") as file:
            file.seek(0)
            start = file.read(4096).lstrip(b" ")[: len(_RECORD_START)]
        if not _RECORD_START.startswith(start):
            raise InputError(f"--storage: {path} is not a search journal, and was left as it is. Name a new file.")
        self._path, self._mender = path, _Mender(path)
        self._bytes_read = self._lines_read = self._records_dropped = 0
        self._records: list[Record] = []

    def append_logs(self, logs: list[Record]) -> None:
        lines = "".join(json.dumps(record, separators=(",", ":")) + "\n" for record in logs)
        with locked(self._path, _PATIENCE_S):
            _blank_unfinished_line(self._path)
            with self._path.open("ab") as file:
                file.write(lines.encode())
                file.flush()
                os.fsync(file.fileno())

    def read_logs(self, log_number_from: int) -> list[Record]:
        """Optuna never asks again for what it has replayed, so that is let go."""
        del self._records[: log_number_from - self._records_dropped]
        self._records_dropped = log_number_from
        self._read_new_lines()
        return list(self._records)

    def _read_new_lines(self) -> None:
        damaged = []
        with self._path.open("rb") as file:
            file.seek(self._bytes_read)
            for line in file:
                if not line.endswith(b"\n"):
                    break
                self._bytes_read += len(line)
                self._lines_read += 1
                if (record := _parsed(line)) is None and line.strip():
                    damaged.append(self._lines_read)
                    self._mender.has_lost_a_line = True
                    # A whole record may have been appended to a half line.
                    record = _parsed(line[max(line.rfind(_RECORD_START), 0) :])
                if record is not None:
                    self._records += self._mender.mended(record)
        if damaged:
            which = (
                f"line {damaged[0]} is" if len(damaged) == 1 else f"{len(damaged)} lines, from line {damaged[0]}, are"
            )
            warn(f"{self._path}: {which} damaged. The damage was passed over, and a trial lost with it is run again.")
