"""A scikit-learn classifier around the robust estimators. It needs the ``sklearn`` extra."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import StandardScaler
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as _error:
    raise ImportError(
        "robinfer.sklearn needs scikit-learn 1.6 or later, which the 'sklearn' extra installs: "
        "pip install 'robinfer[sklearn]'."
    ) from _error

from ._input.arrays import ArraySource
from ._input.caller import warn
from ._input.columns import listing
from ._models.model import RobustModel, problem_of
from ._numerics.basis import find_basis
from ._numerics.errors import NonExistenceError, RankError, check_choice
from ._numerics.leverage import Leverage
from ._numerics.types import Array
from ._results.results import RobustResults
from ._workflows.choices import builder

__all__ = ["RobustLogisticRegression"]

_INTERCEPT = "Intercept"


class RobustLogisticRegression(ClassifierMixin, BaseEstimator):
    r"""Robust logistic regression for two classes, as a scikit-learn classifier.

    The model is :math:`P(y = \text{classes\_[1]}) = 1 / (1 + e^{-b - x'\beta})`. It has no
    penalty, and by default the estimator of Bianco and Yohai (1996) with the loss of Croux and
    Haesbroeck (2003). For more classes, wrap it in ``OneVsRestClassifier``.

    Parameters
    ----------
    estimator : str or callable
        A name such as ``"dpd"``, the function itself, or a ``functools.partial`` of it.
    tuning : float or "auto", optional
        The tuning constant. By default the estimator's own.
    leverage : str or Leverage, optional
        The leverage weights. By default the estimator's own. Numbers in ``Leverage(columns=)``
        count the columns of X.
    fit_intercept : bool
        Whether the model has the intercept b.
    cov_type : str, optional
        The covariance of ``results_``, as for a model's ``fit``.
    on_failure : {"warn", "raise"}
        What to do when the data have no unique, finite estimate. See the notes.

    Attributes
    ----------
    results_ : RobustResults or None
        The fit, with its summary, tests and outliers, under the labels of a DataFrame X. None
        after the fallback of the notes.
    coef_ : ndarray of shape (1, n_features)
        β.
    intercept_ : ndarray of shape (1,)
        b.
    classes_ : ndarray of shape (2,)
        The labels, sorted.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their names, if X had any.

    Notes
    -----
    scikit-learn expects a classifier to fit any data, so two cases get a warning by default and
    an error with ``on_failure="raise"``. In a search, ``"raise"`` keeps a candidate from being
    scored by its fallback.

    * A column that is a linear combination of earlier ones, as after one-hot encoding, is left
      out and gets the coefficient 0. The fit is still the robust one.
    * If the classes are separable, or the estimator has no finite value for another reason, the
      coefficients are those of scikit-learn's ``LogisticRegression(C=1)`` on columns scaled to
      unit variance. They are **not robust** and have no standard errors: ``results_`` is None.

    Examples
    --------
    >>> import robinfer
    >>> from robinfer.sklearn import RobustLogisticRegression
    >>> data = robinfer.datasets.load_leukemia()
    >>> classifier = RobustLogisticRegression("dpd").fit(data[["wbc", "ag"]], data["survived"])
    >>> print(f"{classifier.coef_[0, 1]:.2f}")
    2.46
    >>> int(classifier.results_.outliers().index[0])
    14
    """

    def __init__(
        self,
        estimator: Any = "bianco_yohai",
        *,
        tuning: float | str | None = None,
        leverage: str | Leverage | None = None,
        fit_intercept: bool = True,
        cov_type: str | None = None,
        on_failure: str = "warn",
    ) -> None:
        self.estimator = estimator
        self.tuning = tuning
        self.leverage = leverage
        self.fit_intercept = fit_intercept
        self.cov_type = cov_type
        self.on_failure = on_failure

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The covariates, with no constant column.
        y : array_like of shape (n_samples,)
            Two labels.
        sample_weight : array_like of shape (n_samples,), optional
            Frequency weights: a row of weight 3 counts as three rows, in the standard errors
            too. Like y, they are matched to X by position.

        Returns
        -------
        RobustLogisticRegression
            The classifier itself.
        """
        for stale in ("coef_", "intercept_", "results_"):  # a failed refit must not predict
            self.__dict__.pop(stale, None)
        check_choice("on_failure", self.on_failure, ("warn", "raise"))
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise ValueError(f"fit_intercept must be True or False; got {self.fit_intercept!r}.")
        index = X.index if isinstance(X, pd.DataFrame) else None
        X, y = validate_data(self, X, y, dtype=np.float64)
        counts = _read_weights(sample_weight, len(X))
        used = np.ones(len(X), dtype=bool) if counts is None else counts > 0
        self.classes_ = _two_classes(y, used)
        events = (y == self.classes_[1]).astype(float)

        names = list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])]))
        design = pd.DataFrame(X, index, names)
        if self.fit_intercept:
            if _INTERCEPT in names:
                raise ValueError(f"X has a column {_INTERCEPT!r}. Pass fit_intercept=False.")
            design.insert(0, _INTERCEPT, 1.0)
        lenient = self.on_failure == "warn"
        spare = _dependent_columns(design, used, counts) if lenient else []
        model = self._model(design.drop(columns=spare), events, counts, used, names)
        self.results_: RobustResults | None
        try:
            self.results_ = model.fit(cov_type=self.cov_type, progress=False)
        except NonExistenceError as error:
            if not lenient:
                raise
            warn(
                "There is no robust estimate, so the coefficients are those of a ridge-penalised "
                "fit that is not robust, and results_ is None. Pass on_failure='raise' for an "
                f"error. {error}"
            )
            self.results_, params = None, _ridge(X, events, counts, self.fit_intercept)
        else:
            if spare:
                warn(
                    f"X is rank-deficient. Left out, with the coefficient 0: {listing(spare)}. "
                    "Each is a linear combination of the columns before it and any intercept."
                )
            params = self.results_.params.reindex(design.columns, fill_value=0.0).to_numpy()
            params = np.concatenate([[] if self.fit_intercept else [0.0], params])
        self.intercept_, self.coef_ = params[:1], params[None, 1:]
        return self

    def _model(
        self,
        design: pd.DataFrame,
        events: Array,
        counts: Array | None,
        used: Array,
        names: list[str],
    ) -> RobustModel:
        given = {
            "tuning": self.tuning,
            "leverage": _read_leverage(self.leverage, names),
            "freq_weights": counts,
        }
        options = {name: value for name, value in given.items() if value is not None}
        source = ArraySource(pd.Series(events, design.index, name="y"), design, any_weights=True)
        model = builder(self.estimator)(source, None, **options)
        same_response = np.array_equal(problem_of(model).dataset.response.share, events[used])
        from_x_alone = model.offset is None and problem_of(model).layout.na_values is None
        if model.link != "logit" or not (from_x_alone and same_response):
            raise ValueError(
                "The classifier predicts classes_[1] from X alone, with the logit link, so its "
                "estimator cannot set link, offset, event or subset, nor na_values."
            )
        return model

    def decision_function(self, X: Any) -> Array:
        """The log-odds of ``classes_[1]``, one value a row."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return X @ self.coef_[0] + self.intercept_[0]

    def predict(self, X: Any) -> Any:
        """The more likely class of each row."""
        above = self.decision_function(X) > 0
        return self.classes_[above.astype(int)]

    def predict_proba(self, X: Any) -> Array:
        """The probabilities, with one column for each of ``classes_``."""
        return special.expit(np.outer(self.decision_function(X), [-1.0, 1.0]))

    def predict_log_proba(self, X: Any) -> Array:
        """The logarithms of :meth:`predict_proba`, which stay finite in the tails."""
        return special.log_expit(np.outer(self.decision_function(X), [-1.0, 1.0]))


def _read_weights(sample_weight: Any, n_rows: int) -> Array | None:
    if sample_weight is None:
        return None
    counts = np.asarray(sample_weight, dtype=float)
    counts = np.full(n_rows, counts) if counts.ndim == 0 else counts
    if counts.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {counts.shape}, but X has {n_rows} rows.")
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise ValueError("sample_weight must be finite and not negative.")
    if not counts.any():
        raise ValueError("Every sample_weight is zero, so no row is left to fit.")
    return counts


def _two_classes(y: Any, used: Array) -> Any:
    check_classification_targets(y)
    classes = np.unique(y[used])
    if len(classes) > 2:
        raise ValueError(
            f"Only binary classification is supported. y has {len(classes)} classes: wrap the "
            "classifier in OneVsRestClassifier."
        )
    if len(classes) < 2:
        raise ValueError("y has only one class among the rows with a positive weight.")
    return classes


def _read_leverage(leverage: Any, names: list[str]) -> str | Leverage | None:
    """With columns by name, since the design's positions are not those of X."""
    if not isinstance(leverage, str | Leverage | None):
        raise ValueError("leverage must be a name or a Leverage: rows change from fold to fold.")
    if not isinstance(leverage, Leverage) or leverage.columns is None:
        return leverage
    by_position: dict[Any, str] = {j: names[j] for j in range(-len(names), len(names))}
    return replace(leverage, columns=[by_position.get(c, str(c)) for c in leverage.columns])


def _dependent_columns(design: pd.DataFrame, used: Array, counts: Array | None) -> list[str]:
    """The columns to leave out, by the rank test that the model itself applies."""
    try:
        find_basis(design.to_numpy()[used], None if counts is None else counts[used])
    except RankError as error:
        spare = [design.columns[group[-1]] for group in error.groups]
        return spare if len(spare) < design.shape[1] else []
    return []


def _ridge(X: Array, events: Array, counts: Array | None, intercept: bool) -> Array:
    """The intercept and the slopes of a fit that always exists, in the units of X."""
    scaler = StandardScaler(with_mean=intercept).fit(X, sample_weight=counts)
    ridge = LogisticRegression(fit_intercept=intercept, solver="newton-cholesky", tol=1e-10)
    ridge.fit(scaler.transform(X), events, sample_weight=counts)
    slopes = ridge.coef_[0] / scaler.scale_
    return np.append(ridge.intercept_[0] - scaler.mean_ @ slopes if intercept else 0.0, slopes)
