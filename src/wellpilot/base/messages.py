"""Messages that name settings, which a terminal and the window call differently."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self


class Part(NamedTuple):
    """A piece of a message."""

    written: str
    """In a terminal, in Python and in files."""
    shown: str
    """In the window, where the setting's label follows it."""
    setting: str = ""


class Message(str):
    """Text as a terminal prints it, which also knows its words for the window.

    `+`, `Message(...)`, `joined` and `str(error)` keep those. An f-string does not.
    """

    parts: tuple[Part, ...]

    def __new__(cls, *pieces: Part | str | Exception) -> Self:
        parts = tuple(part for piece in pieces for part in _parts(piece))
        message = super().__new__(cls, "".join(part.written for part in parts))
        message.parts = parts
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def __str__(self) -> str:
        return self

    @classmethod
    def restored(cls, text: str, parts: Iterable[Sequence[str]] | None) -> Self:
        """From JSON that holds the text and, if it is recent enough, `parts`."""
        return cls(*(Part(*part) for part in parts)) if parts else cls(text)

    def in_window(self, labels: Mapping[str, str]) -> str:
        """With each setting called by its label. One with no control stays as it is."""
        return "".join(
            f"{shown}'{labels[name]}'" if name in labels else written if name else shown
            for written, shown, name in self.parts
        )


def key(setting: str) -> Message:
    """`z_min`, as in an experiment file or in Python."""
    return Message(Part(setting, "", setting))


def flag(setting: str) -> Message:
    """`--time-unit`, as in a command."""
    return Message(Part(f"--{setting.replace('_', '-')}", "", setting))


def under(setting: str) -> Message:
    """Where to say it, after a remedy: ` (--time-unit)`, or ` under 'Time unit'`."""
    return Message(Part(f" ({flag(setting)})", " under ", setting))


def wording(written: str, *, window: str) -> Message:
    """Words that differ in the window, such as a file's section for a page."""
    return Message(Part(written, window))


def joined(separator: str, texts: Iterable[str]) -> Message:
    """As `str.join`."""
    return Message(*[piece for text in texts for piece in (separator, text)][1:])


def _parts(piece: Part | str | Exception) -> tuple[Part, ...]:
    if isinstance(piece, Part):
        return (piece,)
    text = str(piece)
    return text.parts if isinstance(text, Message) else (Part(text, text),)
