"""The losses. A smooth estimator is one of these and nothing more."""

from .absolute import JitteredMedianLoss, MedianLoss, MorgenthalerLoss
from .base import ConsistentLoss, LikelihoodLoss, Loss
from .clipped import CantoniRonchettiLoss, HuberLoss
from .misclassified import MisclassificationLoss
from .tapered import CrouxHaesbroeckLoss, DivergenceLoss, OriginalBiancoYohaiLoss, PregibonLoss

__all__ = [
    "CantoniRonchettiLoss",
    "ConsistentLoss",
    "CrouxHaesbroeckLoss",
    "DivergenceLoss",
    "HuberLoss",
    "JitteredMedianLoss",
    "LikelihoodLoss",
    "Loss",
    "MedianLoss",
    "MisclassificationLoss",
    "MorgenthalerLoss",
    "OriginalBiancoYohaiLoss",
    "PregibonLoss",
]
