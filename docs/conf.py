"""Build the manual as a site, with an API reference from the docstrings."""

import inspect
import re
import shutil
from pathlib import Path

import sksurvdep

project, release = "sksurvdep", sksurvdep.__version__
author = "the sksurvdep developers"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
napoleon_use_ivar = True
autodoc_typehints = "none"
default_role = "code"

MODULES = ["", ".metrics", ".datasets", ".plotting", ".copulas", ".exceptions"]
REFERENCE = Path(__file__).parent / "reference"


def heading(text, mark):
    return f"{text}\n{mark * len(text)}\n\n"


def write_reference():
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    index = heading("API reference", "=")
    for suffix in MODULES:
        module = getattr(sksurvdep, suffix[1:]) if suffix else sksurvdep
        index += heading(module.__name__, "-") + ".. toctree::\n   :maxdepth: 1\n\n"
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.ismodule(item):
                continue
            if inspect.isclass(item):
                body = f".. autoclass:: {path}\n   :members:\n"
                if suffix != ".exceptions":
                    body += "   :inherited-members:\n"
            elif inspect.isfunction(item):
                body = f".. autofunction:: {path}\n"
            else:
                body = inspect.getdoc(item) + "\n"
            (REFERENCE / f"{path}.rst").write_text(heading(name, "=") + body, encoding="utf-8")
            index += f"   {path}\n"
        index += "\n"
    (REFERENCE / "index.rst").write_text(index, encoding="utf-8")


def add_navigation(app, name, source):
    """Give the front page a table of contents in the order of its links."""
    if name == "index":
        pages = dict.fromkeys(re.findall(r"\]\(([\w-]+)\.md\)", source[0]))
        source[0] += (
            "\n```{toctree}\n:hidden:\n\n" + "\n".join([*pages, "reference/index"]) + "\n```\n"
        )


def skip_foreign(app, what, name, member, skip, options):
    """Leave out what is inherited from scikit-learn."""
    return skip or (getattr(member, "__module__", None) or "").startswith("sklearn")


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign)
    write_reference()
    app.connect("source-read", add_navigation)
