"""The manual as a site: ``sphinx-build -W docs docs/_build``."""

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

project = "Wellpilot"
extensions = ["myst_parser"]
exclude_patterns = ["_build"]
# Headings get the anchors that GitHub gives them, so one link serves in both places.
myst_heading_anchors = 3

html_theme = "furo"
html_title = "Wellpilot"
html_show_copyright = False

# Pygments knows no CSV, and would warn of each such block.
lexers["csv"] = TextLexer()
