"""Who hears of trouble. An address is a password, so none is ever shown."""

from collections.abc import Callable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QDialog, QFormLayout, QLineEdit, QWidget

from wellpilot.api.planning import Alerts, alerts_to, deliver, mail_address, service_of
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.gui.microscope.page import RemovableLines
from wellpilot.gui.widgets.controls import Note, button, column, row
from wellpilot.gui.widgets.task import TaskBar

MAIL, WEBHOOK = "Mail", "Another webhook"
_HELP = {
    "ntfy (an app for your phone)": "In the app, subscribe to a topic with a long name "
    "that nobody guesses. Its address is https://ntfy.sh/ and that name.",
    "Slack": "Add an incoming webhook to a channel, and paste its address. It begins "
    "with https://hooks.slack.com/services/.",
    "Teams": "Add a workflow that posts a webhook's requests to a channel, and paste "
    "its address.",
    MAIL: "Wellpilot sends through a mail account, whose server your IT desk can name. "
    "The password is kept in a saved experiment, so best use an app password.",
    WEBHOOK: "Any web address that takes alerts. There can be one such.",
}
_OF_MAIL = {
    "Send to": "you@institute.org",
    "Mail server": "smtp.institute.org",
    "User name": "often your mail address",
    "Password": "",
}
_ADDRESS = "Address"
_NO_ADDRESS = (
    "Wellpilot cannot send there. Paste all of it, from https:// on, and check what "
    "is chosen under 'Send by'."
)


class AddressDialog(QDialog):
    """`on_added` gets alerts that hold only the new address."""

    def __init__(self, parent: QWidget, on_added: Callable[[Alerts], None]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Add an alert address")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(420)
        self._on_added = on_added
        self.service, self.help, self.task = QComboBox(), Note(), TaskBar()
        self.service.addItems(list(_HELP))
        self.boxes = {name: QLineEdit() for name in (_ADDRESS, *_OF_MAIL)}
        self.boxes["Password"].setEchoMode(QLineEdit.EchoMode.Password)
        self.add_button = button("Add", "Nothing is sent yet.", self._check)
        self._form = QFormLayout(self)
        self._form.addRow("Send by", self.service)
        self._form.addRow(self.help)
        for name, box in self.boxes.items():
            box.setPlaceholderText(_OF_MAIL.get(name, "https://…"))
            self._form.addRow(name, box)
        self._form.addRow(self.task)
        self._form.addRow(row(self.add_button, button("Cancel", "", self.reject)))
        self.add_button.setDefault(True)
        self.rejected.connect(self.task.abandon)
        self.service.currentIndexChanged.connect(self._show_service)
        self._show_service()

    def _show_service(self) -> None:
        service = self.service.currentText()
        self.help.say(_HELP[service])
        self.task.reset()
        for name, box in self.boxes.items():
            for widget in (box, self._form.labelForField(box)):
                widget.setVisible((name in _OF_MAIL) == (service == MAIL))
        self.adjustSize()

    def _check(self) -> None:
        """Off the GUI thread, since the services take seconds to load."""
        service = self.service.currentText()
        typed = {name: box.text() for name, box in self.boxes.items()}

        def check(_: Progress) -> Alerts:
            if service == MAIL:
                address = mail_address(*(typed[name] for name in _OF_MAIL))
                problem = "Mail cannot be sent with these entries. Check each of them."
            else:
                address, problem = typed[_ADDRESS].strip(), _NO_ADDRESS
            if alerts := alerts_to(address, is_webhook=service == WEBHOOK):
                return alerts
            raise WellpilotError(problem)

        def add(alerts: Alerts) -> None:
            self._on_added(alerts)
            self.accept()

        self.task.run(check, add)


TEST_TEXT = "This is a test. Alerts of your runs will arrive here."
_WEBHOOK_KEY = "webhook"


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
            str(number): f"Alert address {number}: {service_of(address)}"
            for number, address in enumerate(alerts.addresses, 1)
        }
        self.addresses.show_lines(
            lines | ({_WEBHOOK_KEY: "A webhook"} if alerts.webhook else {})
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
        webhook = None if key == _WEBHOOK_KEY else alerts.webhook
        self._on_change(alerts.replace(notify=kept, webhook=webhook))

    def _test(self) -> None:
        alerts = self._alerts

        def say(problems: list[str]) -> None:
            sent = "The test was sent. See that it has arrived."
            self.task.note.say("\n".join(problems) or sent, warning=bool(problems))

        if not self.task.busy:
            self.task.run(lambda _: deliver(TEST_TEXT, alerts), say, task="Sending")
