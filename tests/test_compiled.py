"""The cache of compiled kernels."""

import os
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
