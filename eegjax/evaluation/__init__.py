"""Cross-validation, its statistics and its results."""

from eegjax.evaluation.evaluate import evaluate
from eegjax.evaluation.results import Comparison, Result, load_results

__all__ = ["Comparison", "Result", "evaluate", "load_results"]
