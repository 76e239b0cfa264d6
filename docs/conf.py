"""Sphinx builds the site from the Markdown pages in this folder, and from the docstrings."""

from importlib.metadata import version as installed_version

project = "obsproj"
release = installed_version(project)

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4  # so that a link to page.md#section works here as it does in a clone
default_role = "code"
smartquotes = False  # they would curl the quotes of "mi", and turn --tol into a dash

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings give each argument's shape, which a type cannot
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["column.css"]
