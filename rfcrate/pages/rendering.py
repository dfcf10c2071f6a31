"""Fills a template. Every value is escaped, so class names and paths stay text."""

from __future__ import annotations

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rfcrate.io.console import printable
from rfcrate.pages.axis import Axis
from rfcrate.version import __version__


def render_page(package: str, template: str, /, **values: object) -> str:
    """`template` lies in the `templates` folder of `package`, and extends frame.html."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("rfcrate.pages")]),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_writable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(Axis=Axis, rfcrate_version=__version__, zip=zip)
    environment.filters["percent"] = lambda share, digits=1: f"{share:.{digits}%}"
    return environment.get_template(template).render(values)


def _writable(value: object) -> object:
    """Escapes what cannot be written as UTF-8, such as the stray bytes of a file name."""
    return value if isinstance(value, Markup) else printable(value)
