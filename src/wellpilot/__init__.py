"""Smart microscopy for well plates: image the wells where the activity is.

The names below are the public interface; the packages that hold them are not.
"""

import lazy_loader

# Each name is a promise. After a change, run ``python docs/reference.py``.
_PUBLIC = {
    "analysis.lineage.result": ["Lineages"],
    "analysis.plate.result": ["Analysis"],
    "analysis.screen.result": ["Screen"],
    "api.analysing": ["analyse", "lineages", "screen"],
    "api.decisions": [
        "compare", "fit", "plan", "read_counts", "replay", "write_report",
    ],
    "api.images": ["measure_plate", "measure_plates", "sample_plate", "simulate_plate"],
    "api.inputs": ["assemble_plate", "info", "open_plate"],
    "api.live": ["Outcome", "acquire", "check", "dry_run"],
    "api.plate_maps": ["PlateMap", "read_plate_map"],
    "api.studies": ["paper_experiment", "study"],
    "base.errors": ["WellpilotError", "WellpilotWarning"],
    "data.counts": ["CountTable"],
    "data.timelapse": ["ImageSource", "Plate", "UnreadableImage"],
    "io.readers": ["Reader"],
    "live.engine.control": ["RunControl"],
    "live.preflight.checklist": ["Checklist"],
    "measure.measurement": ["Measurement"],
    "measure.nuclei.segmenters": ["Segmenter"],
    "microscope.protocol": ["Microscope"],
    "model.chains.chain": ["closed_form_index", "general_index"],
    "model.chains.exact": ["exact_index"],
    "model.chains.fit": ["Fit"],
    "model.chains.laws": [
        "count_law", "count_moments", "stationary_law", "transition_matrix",
    ],
    "model.learning.curves": ["Curves"],
    "paper.experiment": ["PaperExperiment"],
    "paper.studies": ["Study"],
    "policy.base": ["Belief", "Policy", "Scores"],
    "run.compare": ["Comparison"],
    "run.replay": ["Replay"],
}  # fmt: skip

# Names load on first use, so importing the package costs neither numba nor Qt.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs=_PUBLIC)
