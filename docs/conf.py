"""The manual as a site: `sphinx-build -W docs FOLDER`."""

from importlib.metadata import version as version_of

from exactcheck.models.likelihoods.base import Likelihood

project, release = "exactcheck", version_of("exactcheck")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True}
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_google_docstring, napoleon_use_ivar, napoleon_use_rtype = False, True, False
default_role = "code"


def _is_inside(app, what, name, member, skip, options):
    """A likelihood shows its settings, and neither it nor a model shows how it computes."""
    home = getattr(getattr(member, "fget", member), "__module__", "") or ""
    of_likelihood = ".likelihoods." in home or name in vars(Likelihood)
    return skip or (what == "class" and (of_likelihood or name in ("kind", "statement", "terms")))


def setup(app):
    app.connect("autodoc-skip-member", _is_inside)
