"""Tasks that take turns."""

import threading

import pytest

from siteopt.search import turns
from siteopt.search.turns import giving_way, in_turns


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(turns, "thread_count", lambda: 2)


def test_tasks_overlap_where_they_give_way_and_nowhere_else():
    both_inside, seen = threading.Barrier(2, timeout=30), []

    def task(name):
        for _ in range(3):
            seen.append(name)
            threading.Event().wait(0.002)  # the other thread would run now, if it could
            seen.append(name)
            with giving_way():
                both_inside.wait()
        return name

    assert in_turns([lambda: task("a"), lambda: task("b")]) == ["a", "b"]
    assert len(seen) == 12
    assert seen[::2] == seen[1::2]


def test_a_failure_reaches_the_caller():
    def fails():
        with giving_way():
            raise ValueError("no room")

    with pytest.raises(ValueError, match="no room"):
        in_turns([fails, lambda: 1])
