"""The checklist as one self-contained page. The template escapes every text."""

import base64
import io
from datetime import datetime
from importlib.resources import files

import jinja2
from PIL import Image

from wellpilot.base.arrays import Array
from wellpilot.base.output import stamp
from wellpilot.base.text import printable
from wellpilot.live.preflight.checklist import MARKS, Checklist


def render(checklist: Checklist, headline: str, notes: list[str]) -> str:
    """The page's text."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters["jpeg"] = _jpeg
    template = (files(__package__) / "page.html").read_text(encoding="utf-8")
    return printable(
        environment.from_string(template).render(
            checklist=checklist,
            headline=headline,
            notes=notes,
            marks=MARKS,
            made=datetime.now().astimezone().strftime("%Y-%m-%d at %H:%M"),
            **stamp(),
        )
    )


def _jpeg(pixels: Array) -> str:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=90, subsampling=0)
    return base64.b64encode(file.getvalue()).decode()
