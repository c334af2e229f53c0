"""Sphinx's settings. The build uses no network, and nor does the site."""

import sys
from pathlib import Path

import bayes_ndc

sys.path.insert(0, str(Path(__file__).parent))  # for generate_reference

project = "bayes-ndc"
release = bayes_ndc.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "generate_reference",
]
default_role = "code"
highlight_language = "python"
smartquotes_action = "D"  # dashes only, so that quoted values can be copied
myst_heading_anchors = 3

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
