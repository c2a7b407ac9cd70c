from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


@pytest.mark.parametrize(
    ("name", "n_pictures", "printed"),
    [
        ("motion_segmentation", 2, "error: 0."),
        ("sketching_from_disk", 1, "error: 0.0"),
        ("paper_figures", 3, None),
    ],
)
def test_notebook_runs_without_data(name, n_pictures, printed, tmp_path, monkeypatch):
    monkeypatch.delenv("SKETCHSC_DATA", raising=False)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == n_pictures
    text = "".join(output.get("text", "") for output in outputs if output.get("name") == "stdout")
    assert printed in text if printed else not text
