import gc
import json
import os
import shutil

# As the command does: idle BLAS threads would spin against the kernels' and the other test processes'.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The test processes keep the memory that they free, since asking the system for it again takes a fifth of their time.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**30))

import pytest
from typer.testing import CliRunner

from siteopt.cli.commands import app

# Sweeping the libraries' many objects is slow.
gc.set_threshold(200_000)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in a scratch folder. With --json, the result also has the parsed `document`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments and status != 2:
            result.document = json.loads(result.stdout, parse_constant=pytest.fail)
        return result

    return run


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)
