"""Whether the data or the model are at fault, as functions of the record of a fit."""
