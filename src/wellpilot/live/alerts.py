"""Telling someone who is not in the room."""

import json
import logging
import urllib.request
from threading import Thread

_SECONDS = 10
_TRIES = 2
log = logging.getLogger("wellpilot")


def send_alert(text: str, webhook: str | None) -> None:
    """Log it, and post it on a thread of its own: a run never waits for a network."""
    log.warning(text)
    if webhook:
        # Not a daemon, so that the last alert of a run that has ended still goes out.
        Thread(target=_post, args=(text, webhook), name="wellpilot-alert").start()


def _post(text: str, webhook: str) -> None:
    body = json.dumps({"text": f"Wellpilot: {text}"}).encode()
    for tries_left in reversed(range(_TRIES)):
        try:
            request = urllib.request.Request(
                webhook, body, {"Content-Type": "application/json"}
            )
            with urllib.request.urlopen(request, timeout=_SECONDS):
                return
        except Exception as error:
            if not tries_left:
                log.warning(
                    "The webhook did not take the alert (%s).", type(error).__name__
                )
