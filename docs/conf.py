"""The manual as a site: `sphinx-build -W docs FOLDER`."""

from importlib.metadata import version as version_of

project, release = "exactcheck", version_of("exactcheck")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True}
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_google_docstring, napoleon_use_ivar, napoleon_use_rtype = False, True, False
default_role = "code"
