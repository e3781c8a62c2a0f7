import errno
import io
import json
import os
import subprocess
import sys
import threading

import pytest
from samples import CONFIGS

import siteopt
from siteopt.cli import terminal
from siteopt.cli.spelling import Speller


def piped(monkeypatch, encoding, raw=None):
    streams = [io.TextIOWrapper(buffer, encoding) for buffer in (raw or io.BytesIO(), io.BytesIO())]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    return lambda which: streams[which].buffer.getvalue().decode(encoding)


def nakai_at_one_source():
    return siteopt.location_error(siteopt.load_study(CONFIGS / "nakai.toml"), (133.3, 30.2))


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_summary_reads_well_in_a_legacy_encoding(monkeypatch, encoding):
    printed = piped(monkeypatch, encoding)
    terminal.run(nakai_at_one_source, as_json=False, out=None)
    assert "rho" in printed(0)
    assert "\\" not in printed(0) + printed(1)
    rules = {tuple(i for i, sign in enumerate(line) if sign in "|+") for line in printed(0).splitlines() if "|" in line}
    assert len(rules) == 1


def test_a_name_is_never_lost_without_a_word(monkeypatch):
    printed = piped(monkeypatch, "cp1252")
    with terminal.plain_errors():
        print("ρ ≤ 5 km at Tromsø, Πάτρα and 東京")
    assert printed(0).encode("latin-1").decode("unicode_escape").strip() == "rho <= 5 km at Tromsø, Πάτρα and 東京"
    assert "PYTHONIOENCODING" in printed(1)


def test_what_the_encoding_has_is_left_alone():
    assert Speller("utf-8")("ρ ≤ 東京") == "ρ ≤ 東京"
    assert Speller("cp932")("ρ ≤ 東京") == "ρ <= 東京"


def test_a_full_disk_does_not_cost_the_files(monkeypatch, tmp_path):
    class FullDisk(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    printed = piped(monkeypatch, "utf-8", FullDisk())
    with pytest.raises(SystemExit, match="2"):
        terminal.run(nakai_at_one_source, as_json=False, out=tmp_path)
    assert "Error: cannot write to standard output: No space left on device" in printed(1)
    assert json.loads((tmp_path / "result.json").read_text())["points"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_gives_one_line_even_as_python_exits():
    code = "from siteopt.cli import terminal\nwith terminal.plain_errors(): print('a result')"
    with open("/dev/full", "w") as full:
        done = subprocess.run([sys.executable, "-c", code], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_a_closed_standard_error_costs_only_its_messages(monkeypatch):
    printed = piped(monkeypatch, "utf-8")
    monkeypatch.setattr(sys, "stderr", None)
    terminal.run(nakai_at_one_source, as_json=True, out=None)
    assert json.loads(printed(0))["points"]


def test_a_log_hears_of_each_long_stage_and_is_reminded(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now[0])
    with terminal._progress("Preparing") as progress:
        for now[0], stage, share in [
            (0, "Small grid", 0.5), (0.1, "Small grid", 1),
            (1, "Large grid", 0.1), (3, "Large grid", 0.2), (5, "Large grid", 0.3),
            (6, "Searching", 0), (9, "Searching", 0.5), (30, "Searching", 0.7), (31, "Searching", 0.8),
        ]:  # fmt: skip
            progress(stage, share)
    assert capsys.readouterr().err.splitlines() == ["Large grid...", "Searching...", "Searching... 70%"]


def test_long_work_that_reports_nothing_is_announced(monkeypatch):
    told = threading.Event()
    monkeypatch.setattr(terminal, "_LONGEST_SILENT_START_S", 0)
    monkeypatch.setattr(terminal, "tell", lambda line: line == "Preparing..." and told.set())
    with terminal._progress("Preparing"):
        assert told.wait(30)
