"""The [alerts] section of an experiment."""

import re
from typing import Any, Self

from pydantic import field_validator

from wellpilot.base.settings import Settings, setting

_BARE_HOST = re.compile(r"(ntfy\.[\w.-]+|hooks\.slack\.com)/", re.I)
_NEXT_ADDRESS = re.compile(r"[,;]*\s+|[,;](?=[a-z0-9]+://)", re.I)


class Alerts(Settings):
    """When a run pauses, and who hears of it."""

    webhook: str | None = setting(
        None,
        "Webhook",
        "An address that gets each alert, as Slack and others take them.",
        repr=False,
    )
    failures: int = setting(
        3, "Failures to pause", "Failed looks in a row that pause the run.", ge=1
    )
    notify: str | None = setting(
        None,
        "Send alerts to",
        "Addresses of Slack, Teams, ntfy or a mail server, with spaces between them.",
        repr=False,
    )

    @property
    def addresses(self) -> list[str]:
        """Those under `notify`."""
        return (self.notify or "").split()

    @property
    def reach_someone(self) -> bool:
        return bool(self.webhook or self.notify)

    def without_secrets(self) -> Self:
        """An address is its own password, and run folders get passed around."""
        return self.replace(webhook=None, notify=None)

    # Both come before pydantic's own checks, whose messages repeat the value.
    @field_validator("webhook", mode="before")
    @classmethod
    def _is_web(cls, address: Any) -> Any:
        if address and not re.match(r"https?://\S+$", str(address).strip(), re.I):
            raise ValueError("it must begin with https:// or http://.")
        return address

    @field_validator("notify", mode="before")
    @classmethod
    def _are_addresses(cls, given: Any) -> str | None:
        parts = given if isinstance(given, list | tuple) else [given or ""]
        words = filter(None, _NEXT_ADDRESS.split(" ".join(map(str, parts))))
        return " ".join(_whole(word, n) for n, word in enumerate(words, 1)) or None


def _whole(address: str, number: int) -> str:
    address = address.strip("<>\"'")
    if _BARE_HOST.match(address):
        return f"https://{address}"
    if re.match(r"[a-z0-9]+://.", address, re.I):
        return address
    if "@" in address:
        raise ValueError(
            f"address {number} needs a mail server to send from. Write it as "
            "mailtos://USER:PASSWORD@SERVER?from=SENDER&to=RECIPIENT."
        )
    raise ValueError(
        f"address {number} is not complete. Paste all of it, such as "
        "https://ntfy.sh/TOPIC."
    )
