"""Standard errors, intervals and tests, as functions of the record of a fit."""
