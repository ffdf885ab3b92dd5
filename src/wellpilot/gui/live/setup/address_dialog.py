"""Asking for one alert address, in the terms of its service."""

import re
from collections.abc import Callable
from urllib.parse import quote

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QDialog, QFormLayout, QLineEdit, QWidget

from wellpilot.base.errors import WellpilotError
from wellpilot.gui.shared.controls import Note, button, row
from wellpilot.gui.shared.task import TaskBar
from wellpilot.live.alert_settings import Alerts
from wellpilot.live.alerts import check_addresses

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
_SSL_PORT = "465"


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

        def add(alerts: Alerts) -> None:
            self._on_added(alerts)
            self.accept()

        self.task.run(lambda _: _checked(service, typed), add)


def _checked(service: str, typed: dict[str, str]) -> Alerts:
    if service == MAIL:
        address = mail_address(*(typed[name] for name in _OF_MAIL))
    else:
        address = typed[_ADDRESS].strip()
    try:
        alerts = Alerts.parse({"webhook" if service == WEBHOOK else "notify": address})
        check_addresses(alerts)
    except WellpilotError:
        alerts = Alerts()
    if not alerts.reach_someone:
        raise WellpilotError(
            "Mail cannot be sent with these entries. Check each of them."
            if service == MAIL
            else "Wellpilot cannot send there. Paste all of it, from https:// "
            "on, and check what is chosen under 'Send by'."
        )
    return alerts


def mail_address(to: str, server: str, user: str, password: str) -> str:
    """As apprise reads it. A server that needs no login gets no user name."""
    recipients, server, user = re.findall(r"[^\s,;]+", to), server.strip(), user.strip()
    if not recipients or not all(re.fullmatch(r".+@.+\..+", r) for r in recipients):
        raise WellpilotError("Under 'Send to', give one or more whole mail addresses.")
    if not (found := re.fullmatch(r"[\w.-]+(?::(\d+))?", server)):
        raise WellpilotError(
            "Give the mail server as smtp.institute.org, or with its port as "
            "smtp.institute.org:587."
        )
    if bool(user) != bool(password):
        raise WellpilotError("Give both the user name and the password, or neither.")
    login = f"{quote(user, '')}:{quote(password, '')}@" if user else ""
    query = {
        "smtp": server.partition(":")[0],
        "mode": "ssl" if found[1] == _SSL_PORT else "starttls",
        "from": user if "@" in user else recipients[0],
        "to": ",".join(recipients),
    }
    pairs = "&".join(f"{key}={quote(value, '')}" for key, value in query.items())
    return f"mailtos://{login}{server}?{pairs}"
