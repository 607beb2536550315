"""Sphinx's settings for the site. `scripts/docs` builds it."""

import tdviewer
from tdviewer.gui.manual.pages import FOLDER, contents

project = "tdviewer"
release = tdviewer.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]

myst_heading_anchors = 4
smartquotes = False  # they would turn a --flag into a dash
default_role = "literal"
autodoc_typehints = "none"  # the docstrings give the types
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"tdviewer {release}"
html_favicon = "../assets/icon.png"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def add_contents(app, name, source):
    """Make Sphinx's tree of the front page's tables, so that the page stays plain Markdown."""
    if name != "index":
        return
    groups = {
        heading: [f"{title} <{path.relative_to(FOLDER).as_posix()}>" for path, title in pages.items()]
        for heading, pages in contents().items()
    }
    for heading, entries in (groups | {"From the docstrings": ["api.rst"]}).items():
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {heading}", *entries, "```", ""])


def setup(app):
    app.connect("source-read", add_contents)
