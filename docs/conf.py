"""Sphinx's settings for the manual. `python3 bootstrap.py docs` builds it.

The pages are plain Markdown, with none of Sphinx's directives, so that they read well in the repository too. The
navigation is taken from the tables of `index.md`, and the pages under `api/` import the code for its docstrings.
"""

import re
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.util import logging

import mse
from mse._base.docstrings import entries, sections

REMOTE = re.compile(r"""(\bsrc=|<link[^>]*href=|url\(|@import )["']?(https?:)?//[^"')]*""")

project = "mse"
release = mse.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
highlight_language = "text"

autodoc_default_options = {
    "members": True,
    "imported-members": True,
    "inherited-members": "BaseModel,BaseException",
    "exclude-members": "model_config,model_post_init",
}
autodoc_typehints = "none"  # The docstrings give each type in words.
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
default_role = "literal"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mse {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def add_navigation(app, name, source):
    """Under each heading of the front page, the page that each row of a table starts with."""
    if name == "index":
        for heading, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.M):
            if pages := re.findall(r"^\| \[(.*?)\]\(([\w/-]+)\.(?:md|rst)\)", body, re.M):
                listed = "\n".join(f"{title.replace('`', '')} <{page}>" for title, page in pages)
                source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{listed}\n```\n"


def check_site(app, error):
    """Warn, which fails a strict build, if a public name or argument is missing or a page needs the network."""
    if error:
        return
    site, warn = Path(app.outdir), logging.getLogger(__name__).warning
    for module in (mse, mse.models, mse.rules, mse.metrics, mse.plots, mse.footprint):
        page = (site / "api" / f"{module.__name__.removeprefix('mse.')}.html").read_text(encoding="utf-8")
        for name in (name for name in module.__all__ if callable(getattr(module, name))):
            entry = page.partition(f'id="{module.__name__}.{name}"')[2].partition('class="sig sig-object')[0]
            written = entries(sections(getattr(module, name).__doc__).get("Parameters", ""))
            if not entry or any(f"{argument}</strong>" not in entry for argument in written):
                warn(f"The API pages lack {module.__name__}.{name}, or one of its arguments.")
    for file in [*site.rglob("*.html"), *site.rglob("*.css")]:
        if found := REMOTE.search(file.read_text(encoding="utf-8")):
            warn(f"{file.name} loads something from the network: {found[0]}")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("build-finished", check_site)
