"""Each well's results, as the features of the layer that names the wells."""

import pandas as pd

from wellpilot.project.project import Project

_OF_ANALYSIS = ["growth_rate", "gr", "g1_share"]


def well_features(project: Project) -> pd.DataFrame:
    """A row for each well. Results that are stale are left out."""
    assert project.source
    wells, treatments = project.source.wells, project.treatments
    features = pd.DataFrame(
        {
            "well": [str(well) for well in wells],
            "treatment": [treatments.labels.get(well, "") for well in wells],
            "control": [well in treatments.controls for well in wells],
        }
    )
    if analysis := project.current("analysis"):
        features = features.join(
            analysis.wells.set_index("well")[_OF_ANALYSIS], on="well"
        )
    if fit := project.current("fit"):
        features = features.assign(alpha=fit.alpha, beta=fit.beta)
    return features
