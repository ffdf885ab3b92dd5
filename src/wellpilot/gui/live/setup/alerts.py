"""Who hears of trouble. An address is a password, so none is ever shown."""

import re
from collections.abc import Callable

from qtpy.QtWidgets import QWidget

from wellpilot.base.progress import Progress
from wellpilot.gui.live.setup.address_dialog import AddressDialog
from wellpilot.gui.live.setup.removable import RemovableLines
from wellpilot.gui.shared.controls import Note, button, column, row
from wellpilot.gui.shared.task import TaskBar
from wellpilot.live.alert_settings import Alerts
from wellpilot.live.alerts import deliver

TEST_TEXT = "This is a test. Alerts of your runs will arrive here."
_WEBHOOK = "webhook"
_SERVICES = {
    "mail": r"mailtos?://",
    "Slack": r"slack://|https://hooks\.slack\.com/",
    "ntfy": r"ntfys?://|https?://ntfy\.",
    "Teams": r"(workflows?|msteams)://|https://[^/]*\.(azure|powerplatform|office)\.",
}


class AlertList(QWidget):
    """The addresses by their number and service, as `deliver` names them."""

    def __init__(self, on_change: Callable[[Alerts], None]) -> None:
        super().__init__()
        self._on_change, self._alerts = on_change, Alerts()
        self.nobody = Note()
        self.addresses = RemovableLines("Send no more alerts there.", self._remove)
        self.dialog: AddressDialog | None = None
        self.add_button = button(
            "Add an alert address…", "For mail, Slack, Teams or ntfy.", self._ask
        )
        self.test_button = button(
            "Send a test alert", "To every address in the list.", self._test
        )
        self.task = TaskBar()
        buttons = row(self.add_button, self.test_button)
        column(self.nobody, self.addresses, buttons, self.task, on=self)

    def show_alerts(self, alerts: Alerts) -> None:
        if alerts != self._alerts:
            self.task.reset()
        self._alerts = alerts
        lines = {
            str(number): f"Alert address {number}: {_service_of(address)}"
            for number, address in enumerate(alerts.addresses, 1)
        }
        self.addresses.show_lines(
            lines | ({_WEBHOOK: "A webhook"} if alerts.webhook else {})
        )
        self.nobody.say(
            "" if alerts.reach_someone else "Nobody is told if the run fails at night."
        )
        self.test_button.setEnabled(alerts.reach_someone)

    def _ask(self) -> None:
        self.dialog = AddressDialog(self, self._add)
        self.dialog.open()

    def _add(self, added: Alerts) -> None:
        alerts = self._alerts
        addresses = list(dict.fromkeys([*alerts.addresses, *added.addresses]))
        webhook = added.webhook or alerts.webhook
        self._on_change(alerts.replace(notify=addresses, webhook=webhook))

    def _remove(self, key: str) -> None:
        alerts = self._alerts
        kept = [a for n, a in enumerate(alerts.addresses, 1) if str(n) != key]
        webhook = None if key == _WEBHOOK else alerts.webhook
        self._on_change(alerts.replace(notify=kept, webhook=webhook))

    def _test(self) -> None:
        alerts = self._alerts

        def send(progress: Progress) -> list[str]:
            progress("Sending", 0, 0)
            return deliver(TEST_TEXT, alerts)

        def say(problems: list[str]) -> None:
            sent = "The test was sent. See that it has arrived."
            self.task.note.say("\n".join(problems) or sent, warning=bool(problems))

        if not self.task.busy:
            self.task.run(send, say)


def _service_of(address: str) -> str:
    found = (
        name for name, start in _SERVICES.items() if re.match(start, address, re.I)
    )
    return next(found, "another service")
