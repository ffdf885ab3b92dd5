import email
import socketserver

import pytest
from listening import listening

from rigs import serving
from wellpilot import WellpilotError
from wellpilot.live import alerts
from wellpilot.live.alerts import Alerter, Alerts, check_addresses, deliver

TEAMS = (
    "/workflows/0a1b2c/triggers/manual/paths/invoke?api-version=1"
    "&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=secret"
)


@pytest.fixture
def server(monkeypatch):
    with listening(monkeypatch) as server:
        yield server


@pytest.mark.parametrize(
    ("pasted", "service"),
    [
        ("https://hooks.slack.com/services/T0001/B0001/secret", "Slack"),
        (f"https://prod-1.westeurope.logic.azure.com:443{TEAMS}", "Teams"),
        (
            "https://default1.2e.environment.api.powerplatform.com:443/powerautomate"
            f"/automations/direct{TEAMS}",
            "Teams",
        ),
        ("https://ntfy.sh/secret", "ntfy"),
        (" <ntfy.sh/secret> ", "ntfy"),
        ("https://ntfy.example.org/secret", "ntfy"),
        ("mailtos://me:secret@example.org?to=a@example.org,b@example.org", "E-Mail"),
    ],
)
def test_addresses_as_users_paste_them(pasted, service):
    """They are only read: nothing is sent."""
    settings = Alerts.parse({"notify": pasted})
    (address,) = settings.addresses
    assert service in str(alerts._service(address, 1)[0].service_name)
    assert "secret" not in f"{settings!r} {settings.without_secrets().stored()}"


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ({"notify": "secret@example.org"}, "needs a mail server"),
        ({"notify": ["ntfy.sh/a", "secret"]}, "address 2 is not complete"),
        ({"notify": "https://example.org/secret"}, "under 'webhook'"),
        ({"notify": "https://hooks.slack.com/services/secret"}, "whole address"),
        ({"notify": "https://ntfy.sh/"}, "whole address"),
        ({"webhook": ["https://example.org/secret"]}, "must begin with"),
    ],
)
def test_a_bad_address_is_refused_and_not_repeated(given, remedy, caplog):
    with pytest.raises(WellpilotError, match=remedy) as refusal:
        check_addresses(Alerts.parse(given))
    assert "secret" not in f"{refusal.value} {caplog.text}"


def test_delivery_names_each_address_that_failed(server, caplog):
    both = Alerts(webhook=server.webhook, notify=server.ntfy)
    assert deliver("5 µM added", both) == []
    assert server.heard.get_nowait() == {"text": "Wellpilot: 5 µM added"}
    assert server.heard.get_nowait()["message"] == "5 µM added"
    server.refusals = 2
    first, second = deliver("lost", both)
    assert "answered 503" in first
    assert "address 1 (ntfy) did not take" in second
    assert "secret" not in first + second + caplog.text


def test_alerts_outlast_an_outage_and_keep_their_order(server, monkeypatch):
    monkeypatch.setattr(alerts, "RETRY_SECONDS", (0, 0))
    server.refusals = 2
    alerter = Alerter(Alerts(notify=server.ntfy))
    for text in "abc":
        alerter.send(text)
    assert [server.heard.get(timeout=60)["message"] for _ in "abc"] == list("abc")


class MailServer(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 here\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                self.server.mail = b"".join(iter(self.rfile.readline, b".\r\n"))
            self.wfile.write(b"250 ok\r\n")


def test_an_alert_by_mail():
    with serving(socketserver.TCPServer(("127.0.0.1", 0), MailServer)) as server:
        port = server.server_address[1]
        address = f"mailto://127.0.0.1:{port}?from=a@example.org&to=b@example.org"
        assert deliver("<b>night</b> has finished", Alerts(notify=address)) == []
    mail = email.message_from_bytes(server.mail)
    assert mail["To"] == "b@example.org"
    assert mail.get_content_type() == "text/plain"
    assert mail.get_payload(decode=True).strip() == b"<b>night</b> has finished"
