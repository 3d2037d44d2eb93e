"""The manual's Python and its notebooks are run as they stand."""

import re
import runpy
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

from support import ROOT


def run_page(name):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / name).read_text(), re.DOTALL)
    Path("page.py").write_text("\n".join(blocks))
    return runpy.run_path("page.py", run_name="__main__")


@pytest.fixture(autouse=True)
def examples():
    Path("experiments").symlink_to(ROOT / "experiments")


def test_the_readme():
    assert run_page("README.md")["results"].scores.rmse_analysis["letkf-20"] < 0.22


def test_running():
    names = run_page("docs/python.md")
    assert names["again"].scores.rmse_analysis.max() < 0.35
    assert names["own"].scores.departure_analysis.item() < 0.1
    assert Path("comparison.pdf").exists() and Path("saved/compare.toml").exists()


def test_models():
    names = run_page("docs/python-models.md")
    assert names["path"].shape == (15, 2) and names["spectrum"].exponent[1] > 2
    for name in ("waves", "spectral", "learned"):
        assert "dot product" in set(names["dalab"].check(names[name]).check)


def test_methods():
    names = run_page("docs/python-methods.md")
    assert names["saturated"].scores.rmse_analysis.item() < 0.3
    assert np.std(names["ensemble"].mean(0) - names["truth"]) < 0.35


@pytest.mark.parametrize(
    "file", sorted((ROOT / "docs/notebooks").glob("*.ipynb")), ids=lambda f: f.stem
)
def test_a_notebook_runs_and_shows_figures(file):
    notebook = nbformat.read(file, as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    shown = [output.get("data", {}) for output in outputs]
    assert any("<img" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)
