from .comparison import compare, evaluate
from .estimator import DampingFit
from .results.entry import Entry
from .results.ranking import Ranking
from .results.saving import save_fits, store_fits, stored_parameters
from .results.verdicts import Difference, Recommendation
from .scoring.metrics import Scores, point_errors, score
from .scoring.tables import curve_groups
from .selection import default_selection
from .validation.splits import standard_holdout

__all__ = [
    "DampingFit",
    "Difference",
    "Entry",
    "Ranking",
    "Recommendation",
    "Scores",
    "compare",
    "curve_groups",
    "default_selection",
    "evaluate",
    "point_errors",
    "save_fits",
    "score",
    "standard_holdout",
    "store_fits",
    "stored_parameters",
]
