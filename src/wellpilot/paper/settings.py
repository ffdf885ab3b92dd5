"""How a study is run."""

from wellpilot.base.settings import Settings, setting


class StudySettings(Settings):
    """The size of a study."""

    trials: int = setting(100, "Trials", "Independent random plates.", ge=1, le=2000)
    steps: int | None = setting(
        None, "Steps", "Length of a trial, if not the study's own.", ge=100, le=100_000
    )
    seed: int = setting(0, "Seed", "The same seed gives the same result.", ge=0)
    adaptive: bool = setting(
        False, "With adaptive", "Add the adaptive policy, which is not told α and β."
    )
    rested: bool = setting(False, "Rested wells", "Wells are frozen while unseen.")
