"""Settings for Sphinx. `make docs` builds the site into target/site."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import lagrange_tp

project = "lagrange_tp"
release = lagrange_tp.__version__
copyright = "the lagrange_tp developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False

templates_path = ["_templates"]
# In a docstring, `name` is a link if something in the reference has that name.
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_class_members_toctree = False

html_theme = "pydata_sphinx_theme"
html_title = f"lagrange_tp {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_sourcelink = False
html_sidebars = {"tour": [], "install": []}
html_math_renderer = "mathml"


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def trim_examples(app: Sphinx, page: nodes.document) -> None:
    """Hide the blank line that tells doctest where an example's output ends."""
    for block in page.findall(nodes.literal_block):
        block.rawsource = block.astext().rstrip()
        block[:] = [nodes.Text(block.rawsource)]


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", trim_examples)
    # Browsers draw MathML themselves, so formulas need no script from another site.
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
