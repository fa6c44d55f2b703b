"""The site's navigation, from the plain links of docs/index.md. Each of its sections becomes a part of the sidebar."""

import re

from sphinx.application import Sphinx


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        entries = "".join(f"{title} <{path}>\n" for title, path in re.findall(r"\[([^]]+)\]\(([^)#]+)\.md\)", section))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_navigation)
    return {"parallel_read_safe": True}
