"""How Sphinx makes the site from the README, the Markdown pages and the docstrings."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import krylov
import lowprec

EXAMPLES = Path(__file__).parents[2] / "examples"

project = html_title = "lowprec"
release = lowprec.__version__
copyright = "The lowprec developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "literal"
smartquotes_action = "D"  # dashes only, since quoted words in docstrings are values to type
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_rtype = False
# `solve` groups its options under headings of its own, which come before "Returns".
_groups = re.findall(r"^ *(\w.*)\n *-{4,}$", krylov.solve.__doc__, re.M)
_lists = [*_groups[1 : _groups.index("Returns")], "Attributes"]
napoleon_custom_sections = [(name, "params_style") for name in _lists]

html_theme = "furo"
html_math_renderer = "mathml"
html_show_sourcelink = False
html_static_path = ["static"]
html_css_files = ["site.css"]


def write_mathml(translator, node):
    """Write a formula as MathML, which browsers draw without a script or the network."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    if re.search(r">\\[A-Za-z]", formula):
        raise ValueError(f"a command in this formula is not known: {node.astext()}")
    translator.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def show_examples(app, page, source):
    """List the examples' code on their page, and lead the links to their files there."""
    source[0] = re.sub(r"\]\(\.\./examples/(\w+)\.(\w+)\)", r"](examples.md#\1\2)", source[0])
    if page == "examples":
        for file in sorted(EXAMPLES.glob("*.*")):
            app.env.note_dependency(file)
            code = file.read_text(encoding="utf-8")
            source[0] += f"\n## {file.name}\n\n```{file.suffix[1:]}\n{code}```\n"


def setup(app):
    """Register the two functions above."""
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", show_examples)
