"""The cache of compiled kernels."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from samples import ROOT

from siteopt import compiled

KERNEL = """
from siteopt.compiled import kernel
from siteopt.constants import OFFSET
from siteopt.toy.helper import scaled

@kernel
def answer(x):
    return scaled(x) + OFFSET

print(answer(1), len(answer.stats.cache_hits))
"""
HELPER = "from siteopt.compiled import inlined\n@inlined\ndef scaled(x):\n    return {} * x\n"


@pytest.mark.slow
def test_a_change_in_another_file_recompiles_a_cached_kernel(tmp_path):
    package = tmp_path / "siteopt"
    (package / "toy").mkdir(parents=True)
    shutil.copy(ROOT / "siteopt/compiled.py", package)
    files = {"__init__.py": "", "constants.py": "OFFSET = 10", "toy/helper.py": HELPER.format(2), "toy/main.py": KERNEL}
    for name, text in files.items():
        (package / name).write_text(text)

    def answer_and_cache_hits():
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", "import siteopt.toy.main"]
        return [*map(int, subprocess.check_output(command, cwd=tmp_path, env=environment).split())]

    assert answer_and_cache_hits() == [12, 0]
    assert answer_and_cache_hits() == [12, 1]
    (package / "toy/helper.py").write_text(HELPER.format(3))
    assert answer_and_cache_hits() == [13, 0]
    (package / "constants.py").write_text("OFFSET = 20")
    assert answer_and_cache_hits() == [23, 0]


@pytest.fixture
def run_kernel(tmp_path, monkeypatch):
    """Defines a kernel afresh, as a new process would. Gives its answer, and whether it came from the cache."""
    monkeypatch.setattr(compiled.numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "toy.py").write_text("from siteopt.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n")

    def run(x=21):
        twice = runpy.run_path(str(tmp_path / "toy.py"), run_name=__name__)["twice"]
        return twice(x), bool(twice.stats.cache_hits)

    return run


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "a run of zeros": lambda content: content[:150] + bytes(300) + content[450:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_compiled_and_written_again(tmp_path, run_kernel, suffix, damage):
    assert run_kernel() == (42, False)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [run_kernel(), run_kernel()] == [(42, False), (42, True)]


def test_a_full_disk_costs_only_a_compilation(tmp_path, run_kernel, monkeypatch):
    def replace_unless_code(source, target, replace=os.replace):
        if target.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    run_kernel()
    next(tmp_path.rglob("*.nbi")).unlink()  # the code for whole numbers stays, under the name that floats will get
    monkeypatch.setattr(os, "replace", replace_unless_code)
    assert [run_kernel(0.25), run_kernel(0.25)] == [(0.5, False)] * 2


def test_a_job_does_not_wait_for_helpers_that_are_busy_with_another(monkeypatch):
    helpers, release, done = ThreadPoolExecutor(1), threading.Event(), []
    monkeypatch.setattr(compiled, "thread_count", lambda: 2)
    monkeypatch.setattr(compiled, "_helpers", lambda _: helpers)
    other_job = helpers.submit(release.wait, 10)
    compiled.in_threads(done.append, 10, pairs=10**9)
    assert not other_job.done()
    release.set()
    helpers.shutdown()
    assert done == [slice(0, 5), slice(5, 10)]
