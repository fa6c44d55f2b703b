"""Sphinx settings. The source folder is the repository's root, so a page's links are the same there and on the site."""

import sys
from pathlib import Path

import bayesmtd

sys.path.insert(0, str(Path(__file__).parent))

project, release = "bayesmtd", bayesmtd.__version__
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    # MathJax is copied into the site, so formulas show without a network.
    "sphinx-mathjax-offline",
    "contents",
    "gallery",
    "reference",
]

root_doc = "docs/index"
include_patterns = ["docs/**.md", "docs/api/*.rst", "CHANGELOG.md", "case_studies/README.md", "case_studies/*.ipynb"]
exclude_patterns = [".*", "build", "dist"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_merge_streams = True

# In a docstring, `MTD` links to that class.
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_title = "bayesmtd"
html_theme_options = {
    "use_download_button": False,
    "use_fullscreen_button": False,
    "footer_content_items": [],
    "navbar_persistent": [],
}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_extra_path = ["index.html"]
html_copy_source = False
html_domain_indices = False
