"""The [alerts] section of an experiment."""

import re
from typing import Self

from pydantic import field_validator

from wellpilot.base.settings import Settings, setting


class Alerts(Settings):
    """When a run pauses, and who hears of it."""

    webhook: str | None = setting(
        None,
        "Webhook",
        "An address that gets each alert, as Slack and others take them.",
    )
    failures: int = setting(
        3, "Failures to pause", "Failed looks in a row that pause the run.", ge=1
    )

    def without_secrets(self) -> Self:
        """An address is its own password, and run folders get passed around."""
        return self.replace(webhook=None)

    @field_validator("webhook")
    @classmethod
    def _is_web(cls, address: str | None) -> str | None:
        if address and not re.match(r"https?://\S+$", address, re.I):
            raise ValueError("it must begin with https:// or http://.")
        return address
