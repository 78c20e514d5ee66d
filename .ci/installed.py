"""Run by an installed copy, with no extras: the headline fit must come out."""

from importlib import resources

import robinfer

formula = "constriction ~ np.log(volume) + np.log(rate)"
results = robinfer.bianco_yohai(formula, data=robinfer.datasets.load_skin()).fit()
print(results.summary())
assert "site-packages" in robinfer.__file__
assert resources.files("robinfer").joinpath("py.typed").is_file()
assert results.params.round(3).tolist() == [-6.827, 10.695, 9.339]
assert results.bse.round(2).tolist() == [9.97, 15.17, 12.69]
assert "40.91" in str(results.summary())
