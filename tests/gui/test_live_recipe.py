from wellpilot.gui.microscope.images_page import ImagesPage
from wellpilot.gui.state.workspace import Workspace
from wellpilot.measure.settings import MeasureSettings


def test_the_images_page_hides_only_what_does_not_act(qtbot):
    workspace = Workspace()
    tiles = MeasureSettings(threshold=80, tile=12)
    workspace.plan(channels={"Cdt1": "50 ms"}, measure=tiles)
    qtbot.addWidget(page := ImagesPage(workspace, print))
    editors = page.recipe.editors

    def shown():
        page.show_experiment(["Cdt1", "H2B"])
        names = "sensitivity", "threshold", "tile"
        return [name for name in names if not editors[name].native.isHidden()]

    assert shown() == ["threshold", "tile"]
    editors["nuclear_channel"].value = "H2B"
    assert shown() == ["sensitivity"]
    planned = workspace.experiment
    assert planned.measure == MeasureSettings(nuclear_channel="H2B")
    assert planned.channels == {"Cdt1": 50, "H2B": 100}
    workspace.plan(measure=planned.measure.replace(threshold=80))  # as from a file
    assert shown() == ["sensitivity", "threshold"]
