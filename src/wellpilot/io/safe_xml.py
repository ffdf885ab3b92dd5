"""XML from other people's files. Entities can fetch files or fill the memory."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from wellpilot.base.errors import WellpilotError

Element = ElementTree.Element
BAD_XML = ElementTree.ParseError, LookupError, ValueError
"""What parsing raises; the last two for an encoding that expat lacks."""


class _PrologEnds(Exception):
    pass


def refuse_entities(xml: str | bytes | IO[bytes], source: object) -> None:
    """Before any parser gets it. They can be declared only ahead of the root."""

    def refuse(*_: object) -> None:
        raise WellpilotError(
            f"{source} declares XML entities, which no instrument writes and "
            "Wellpilot does not expand. Export it again."
        )

    def stop(*_: object) -> None:
        raise _PrologEnds

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    try:
        if isinstance(xml, str | bytes):
            parser.Parse(xml)
        else:
            parser.ParseFile(xml)
    except WellpilotError:
        raise
    except (_PrologEnds, expat.ExpatError, LookupError, ValueError):
        return


def parse_xml(xml: str | bytes, source: object) -> Element:
    """The root; or one of `BAD_XML` is raised."""
    refuse_entities(xml, source)
    return ElementTree.fromstring(xml)


def elements_in(file: Path, *tags: str) -> Iterator[Element]:
    """One at a time, since an index can run to gigabytes. Damage ends them."""
    with file.open("rb") as stream:
        refuse_entities(stream, file)
        stream.seek(0)
        with suppress(*BAD_XML):
            for _, element in ElementTree.iterparse(stream):
                if local_name(element.tag) in tags:
                    yield element
                    element.clear()


def local_name(name: str) -> str:
    """Of a tag or an attribute, without its namespace."""
    return name.rpartition("}")[2]


def attributes_of(element: Element) -> dict[str, str]:
    """By their local names."""
    return {local_name(name): value for name, value in element.items()}
