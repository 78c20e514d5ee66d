"""Losses, links, the solver, the sandwich and passes over blocks: arrays only."""
