"""The [alerts] section, and telling someone who is not in the room.

No message here repeats an address.
"""

import json
import logging
import re
import time
import urllib.error
import urllib.request
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Lock, Thread
from typing import Any, Self

from pydantic import field_validator

from wellpilot.base.errors import WellpilotError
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


_SECONDS = 10
RETRY_SECONDS = (1.0, 5.0)
log = logging.getLogger("wellpilot")
_loading = Lock()

Route = Callable[[str], str]
"""Sends a text, and returns what went wrong, if anything."""


class Alerter:
    """Sends in order, on threads of its own: a run never waits for a network."""

    def __init__(self, alerts: Alerts) -> None:
        self._outboxes = [_Outbox(route) for route in _routes(alerts)]

    def send(self, text: str, level: int = logging.WARNING) -> None:
        """Log it, and send it to each address. It never blocks or raises."""
        log.log(level, text)
        for outbox in self._outboxes:
            outbox.put(text)


def deliver(text: str, alerts: Alerts) -> list[str]:
    """Send now, once. Returns a sentence for each address that did not take it."""
    return [problem for route in _routes(alerts) if (problem := route(text))]


def check_addresses(alerts: Alerts) -> None:
    """Refuse an address that no service knows. Nothing is sent."""
    for number, address in enumerate(alerts.addresses, 1):
        _service(address, number)


class _Outbox:
    """One for each address, so that a dead one does not hold up the others."""

    def __init__(self, route: Route) -> None:
        self._route, self._turn = route, Lock()
        self._texts: deque[str] = deque()

    def put(self, text: str) -> None:
        self._texts.append(text)
        with suppress(RuntimeError):  # no thread is to be had; the next alert tries
            # Not a daemon, so that the last alert of a run that has ended goes out.
            Thread(target=self._empty, name="wellpilot-alert", daemon=False).start()

    def _empty(self) -> None:
        with self._turn:
            while self._texts:
                problem = self._route(text := self._texts.popleft())
                for seconds in RETRY_SECONDS:
                    if problem:
                        time.sleep(seconds)
                        problem = self._route(text)
                if problem:
                    log.warning(problem)


def _routes(alerts: Alerts) -> list[Route]:
    routes: list[Route] = [partial(_post, alerts.webhook)] if alerts.webhook else []
    return routes + [partial(_notify, a, n) for n, a in enumerate(alerts.addresses, 1)]


def _post(webhook: str, text: str) -> str:
    body = json.dumps({"text": f"Wellpilot: {text}"}).encode()
    try:
        request = urllib.request.Request(
            webhook, body, {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request, timeout=_SECONDS):
            return ""
    except urllib.error.HTTPError as error:
        error.close()
        cause = f"it answered {error.code}"
    except Exception as error:
        cause = type(error).__name__
    return (
        f"The webhook did not take the alert ({cause}). Check its address and the "
        "network."
    )


def _notify(address: str, number: int, text: str) -> str:
    name = f"Alert address {number}"
    try:
        service = _service(address, number)
        name += f" ({service[0].service_name})"
        if service.notify(body=text, title="Wellpilot", body_format="text"):
            return ""
    except WellpilotError as error:
        return str(error)
    except Exception as error:
        name += f", with {type(error).__name__},"
    return f"{name} did not take the alert. Check it, its password and the network."


def _service(address: str, number: int) -> Any:
    # apprise knows only ntfy's own server by its web address.
    address = re.sub(r"(?i)^http(s?)://(?=ntfy\.(?!sh/)[^/]+/.)", r"ntfy\1://", address)
    with _loading:  # its services load on first use
        warnings.filterwarnings("ignore", "'imghdr' is", DeprecationWarning)
        import apprise

        logging.getLogger("apprise").disabled = True  # it quotes addresses
        service = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        with suppress(Exception):
            service.add([address])
    if len(service) != 1 or getattr(service[0], "topics", None) == []:
        raise WellpilotError(
            f"Alert address {number} is not one that Wellpilot can send to. Paste the "
            "whole address of a Slack webhook, a Teams workflow or an ntfy topic, or "
            "write mailtos://USER:PASSWORD@SERVER?from=SENDER&to=RECIPIENT. Any other "
            "web address belongs under 'webhook'."
        )
    return service
