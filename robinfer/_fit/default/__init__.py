"""The procedure of ``logit``. Its steps stand in order in ``procedure.py``."""
