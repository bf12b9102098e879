"""Sphinx's settings. The pages are written to be read in the repository too, so their links are mended here."""

import re
from typing import Any

from dantzig_lab import __version__

project = "Dantzig Lab"
release = __version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "code"
highlight_language = "text"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "furo"
html_title = f"Dantzig Lab {release}"
html_show_copyright = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
    "write_computation_times": False,
    "thumbnail_size": (480, 300),
}


def mend_links(app: Any, name: str, source: list[str]) -> None:
    """The folder of examples becomes the gallery. Any other folder of the repository becomes its path."""
    text = source[0].replace("](../examples)", "](gallery/index.rst)")
    source[0] = re.sub(r"\[[^]]*\]\(\.\./([\w/]+)\)", r"`\1`", text)


def escape_bars(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """In reStructuredText, |x| would be a substitution."""
    lines[:] = [line if line.lstrip().startswith((">>>", "...")) else line.replace("|", r"\|") for line in lines]


def setup(app: Any) -> None:
    app.connect("source-read", mend_links)
    app.connect("autodoc-process-docstring", escape_bars)
