"""What is peculiar to Squid."""

import pytest

import wellpilot
from rigs import (
    experiment,
)
from wellpilot.microscope.protocol import DeviceError


def test_squid_busy_live_and_without_autofocus(make_rig):
    rig = make_rig("squid")
    rig.server.acquiring = True
    with pytest.raises(DeviceError, match="acquisition of its own"), rig.guard():
        pass
    rig.server.acquiring, rig.server.live = False, True
    with rig.guard():
        assert not rig.server.live
    with pytest.raises(wellpilot.WellpilotError, match="no hardware autofocus"):
        wellpilot.dry_run(experiment(microscope=rig.settings | {"focus": "hardware"}))
