"""Run the notebooks, or those named, and store them with their outputs.

python -m case_studies.notebooks [NAME ...]
"""

import argparse
import re
import time
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.ipynb"))}
_SECONDS_A_CELL = 3600
# Small pictures keep the notebooks small.
_SETUP = "%config InlineBackend.rc = {'figure.dpi': 80}"
_FEW_DRAWS = "\nFEW = {'draws': 50, 'tune': 100, 'chains': 2}\nSAMPLING |= FEW\nLONG = FEW"
_WARNING = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(  .*\n)?", re.MULTILINE)
_PROGRESS = re.compile(r"^.* \.\.\.\n", re.MULTILINE)


def executed(path: Path, few_draws: bool = False) -> Any:
    """With ``few_draws``, the cell that sets ``SAMPLING`` is overruled."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if few_draws and cell.cell_type == "code" and re.search("^SAMPLING = ", cell.source, re.MULTILINE):
            cell.source += _FEW_DRAWS
    notebook.cells.insert(0, nbformat.v4.new_code_cell(_SETUP, execution_count=0))
    NotebookClient(notebook, timeout=_SECONDS_A_CELL, record_timing=False, coalesce_streams=True).execute()
    del notebook.cells[0]
    for number, cell in enumerate((cell for cell in notebook.cells if cell.cell_type == "code"), 1):
        cell.execution_count = number
        cell.outputs = [output for output in cell.outputs if _tidied(output, number)]
    return notebook


def _tidied(output: Any, number: int) -> bool:
    """Remove the paths of this machine and the lines of progress. Returns whether anything is left."""
    if "execution_count" in output:
        output.execution_count = number
    if output.get("name") == "stderr":
        output.text = _WARNING.sub(r"\1", _PROGRESS.sub("", output.text))
    return output.get("text") != ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"among {', '.join(NOTEBOOKS)} (default: all)")
    names = parser.parse_args().names or NOTEBOOKS
    if unknown := set(names) - set(NOTEBOOKS):
        parser.error(f"there is no notebook {unknown.pop()!r}; see --help")
    for name in names:
        start = time.perf_counter()
        nbformat.write(executed(NOTEBOOKS[name]), NOTEBOOKS[name])
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
