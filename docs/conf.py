"""Sphinx settings: `uv run sphinx-build docs build/site`."""

import os

project = "spillnet"
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
html_title = project
html_show_copyright = False

myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # the first fit compiles the solver
os.environ["PLOTLY_RENDERER"] = "notebook"  # embeds the library, so the site works offline

autodoc_default_options = {"members": True, "inherited-members": "Exception,Warning,tuple"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False
