"""Predictions and effects, as functions of the record of a fit."""
