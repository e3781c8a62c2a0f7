"""The notebooks run as saved, on the public interface alone."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

import siteopt

FOLDER = Path(__file__).parents[2] / "notebooks"


def pictures(notebook):
    return [sum("image/png" in output.get("data", {}) for output in cell.get("outputs", [])) for cell in notebook.cells]


@pytest.mark.parametrize("name", ["paper", "propose", "recorder", "upgrades"])
@pytest.mark.slow
def test_a_notebook_runs_and_shows_its_saved_pictures(name):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    code, saved = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code"), pictures(notebook)
    assert set(re.findall(r"siteopt\.(\w+)", code)) <= set(siteopt.__all__)
    # A saved warning would hold the paths of the machine that ran it.
    assert not any(output.output_type == "stream" for cell in notebook.cells for output in cell.get("outputs", []))
    nbclient.execute(notebook, cwd=str(FOLDER), timeout=600)
    assert pictures(notebook) == saved
    assert sum(saved) == code.count(".plot(") > 0
