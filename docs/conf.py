"""Build the manual, offline, with:  sphinx-build -W docs build/docs"""

import shutil
from pathlib import Path

import zeus21_aniso

project = "zeus21-aniso"
author = copyright = "The zeus21-aniso developers"
release = zeus21_aniso.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
extensions.append("sphinx-mathjax-offline")  # so that the formulas show without a network
myst_enable_extensions = ["dollarmath"]
html_static_path, html_css_files = ["static"], ["manual.css"]
html_theme = "furo"
html_title = f"{project} {release}"
templates_path = ["templates"]
exclude_patterns = ["templates"]
default_role = "py:obj"
myst_heading_anchors = 3

# Some file systems cannot tell the pages of budget and Budget apart.
autosummary_filename_map = {f"zeus21_aniso.{name}": f"{name}-class" for name in ("Budget", "Forecast")}
autodoc_typehints = "none"  # the docstrings give the types, with shapes and units
autodoc_default_options = {
    "members": True,
    "member-order": "bysource",
    "inherited-members": "BaseException,tuple",
}
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_output_stderr = "remove"  # progress, if there is a Zeus21

docs = Path(__file__).parent
shutil.copy(docs.parent / "examples" / "tutorial.ipynb", docs)


def is_field_of_a_tuple(app, what, name, member, skip, options):
    """The Attributes section of its class describes it already."""
    return skip or str(member.__doc__).startswith("Alias for field number")


def setup(app):
    app.connect("autodoc-skip-member", is_field_of_a_tuple)
