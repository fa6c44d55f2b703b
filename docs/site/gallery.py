"""The notebooks of case_studies/ as cards, in place of the table in that folder's README."""

import json
import re
from base64 import b64decode
from html import escape
from pathlib import Path

from sphinx.application import Sphinx

PAGE = "case_studies/README"


def card(notebook: Path, models: str, pictures: Path) -> str:
    """Its title, under its last stored picture."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    title = "".join(cells[0]["source"]).partition("\n")[0].lstrip("# ")
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    drawn = ["".join(output["image/png"]) for output in outputs if "image/png" in output]
    picture = '<span class="picture">&lt;/&gt;</span>'
    if drawn:
        (pictures / f"{notebook.stem}.png").write_bytes(b64decode(drawn[-1]))
        picture = f'<img class="picture dark-light" src="{pictures.name}/{notebook.stem}.png" alt="">'
    return f'<a href="{notebook.stem}.html">{picture}<b>{escape(title)}</b><small>{escape(models)}</small></a>'


def add_gallery(app: Sphinx, page: str, source: list[str]) -> None:
    if page != PAGE:
        return
    # The table gives the order and the models. A notebook that it lacks comes last.
    listed = dict(re.findall(r"^\|.*\((\w+\.ipynb)\).*\| (.*) \|$", source[0].replace("`", ""), flags=re.MULTILINE))
    folder = (app.srcdir / PAGE).parent
    names = [*listed, *sorted(path.name for path in folder.glob("*.ipynb") if path.name not in listed)]
    pictures = app.outdir / folder.name / "thumbnails"
    pictures.mkdir(parents=True, exist_ok=True)
    cards = "".join(card(folder / name, listed.get(name, ""), pictures) for name in names)
    before, *after = re.split(r"(?:^\|.*\n)+", source[0], maxsplit=1, flags=re.MULTILINE)
    contents = "\n".join(["```{toctree}", ":hidden:", "", *names, "```"])
    source[0] = "\n\n".join([before, f'<div class="gallery">{cards}</div>', *after, contents])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_gallery)
    return {"parallel_read_safe": True}
