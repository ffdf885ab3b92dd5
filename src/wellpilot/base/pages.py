"""Self-contained HTML pages. Every text in them is escaped."""

import base64
import io
from functools import cache
from typing import TYPE_CHECKING, Any

from wellpilot.base.arrays import Array
from wellpilot.base.output import stamp
from wellpilot.base.text import printable

if TYPE_CHECKING:
    import jinja2


def render_page(template: str, /, **values: Any) -> str:
    """Fill a template, named by its path in the package, such as 'export/page.html'.

    Each begins by including 'base/head.html'. The filter `png` makes the address of an
    image from a file's bytes, and `jpeg` from 8-bit pixels.
    """
    return printable(_environment().get_template(template).render(stamp() | values))


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.PackageLoader("wellpilot", "")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, auto_reload=False
    )
    environment.filters |= {"png": _address, "jpeg": _jpeg}
    return environment


def _address(content: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _jpeg(pixels: Array, quality: int = 90) -> str:
    from PIL import Image

    file = io.BytesIO()  # without subsampling, thin outlines keep their colour
    Image.fromarray(pixels).save(file, "JPEG", quality=quality, subsampling=0)
    return _address(file.getvalue(), "jpeg")
