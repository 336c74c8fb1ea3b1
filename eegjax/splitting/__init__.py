"""Splits into training and test trials, and the checks that keep the two apart."""

from eegjax.splitting.design import design_warnings
from eegjax.splitting.folds import SPLITS, Fold
from eegjax.splitting.leaks import Dependence
from eegjax.splitting.protocol import Protocol, inner_folds, plan

__all__ = ["SPLITS", "Dependence", "Fold", "Protocol", "design_warnings", "inner_folds", "plan"]
