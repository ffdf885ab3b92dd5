from installing import install_acme

from rigs import experiment
from wellpilot.gui.microscope.images_page import ImagesPage
from wellpilot.gui.state.workspace import Workspace
from wellpilot.live.experiment import Experiment


def test_the_images_page_chooses_the_segmenter(qtbot, tmp_path, monkeypatch):
    install_acme(tmp_path, monkeypatch)
    workspace = Workspace()
    pinned = experiment(measure={"segmenter": "bright", "segmenter_version": "0.9"})
    workspace.set_experiment(Experiment.parse(pinned))
    qtbot.addWidget(page := ImagesPage(workspace, print))
    choice, threshold = (
        page.recipe.editors[n].native for n in ("segmenter", "threshold")
    )
    for text, name in (("model", "model"), ("built-in", None)):
        choice.setCurrentText(text)
        page.show_experiment(None)
        recipe = workspace.experiment.measure
        assert (recipe.segmenter, recipe.segmenter_version) == (name, None)
        assert threshold.isHidden() == bool(name)
        assert not choice.isHidden()
