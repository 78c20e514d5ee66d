"""Whether each numeric variable has the right shape in the formula, and what would do better."""
