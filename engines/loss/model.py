"""What a simulation may add to the one-factor Gaussian model with fixed LGD."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, IntArray, numbers_between
from engines.loss.portfolio import LARGEST_AMOUNT, LossPortfolio

# A matrix that was computed, or typed to a few decimals, can miss being valid by this much.
MATRIX_TOLERANCE = 1e-8
# Below 1, the quantiles of ordinary PDs overflow. At the top, t is as good as Gaussian.
DEGREES_OF_FREEDOM = (1, 1e6)
# A spread this small cannot change a float, and its Beta shapes would overflow.
NEGLIGIBLE_STD = 1e-100


@dataclass(frozen=True, eq=False, init=False)
class LossModel:
    """Loans that default when (√R·Y[factor] + √(1−R)·ε[obligor])/S is below its PD quantile.

    The factors Y are standard normal. The arguments are copied into read-only arrays, and with
    none of them this is the model of `LossPortfolio`.

    Args:
        factor: for each loan, an index into `factor_correlation`. An obligor has one factor.
        factor_correlation: between the factors, shape (factors, factors). It may be singular.
            For a full issuer matrix, give each issuer a factor of its own and an R of 1.
        degrees_of_freedom: n, 1 or more, for Student t dependence: S = √(χ²/n), common to all
            loans. Without it S is 1. Every PD is kept.
        exposure: money, for each loan. The mean LGD is loss_given_default/exposure.
        lgd_std: the standard deviation of a Beta LGD, for each loan or one for all. Each loan
            draws its own. At 0 the LGD is fixed, and a loan with a PD of 1 loses its mean.
    """

    factor: IntArray | None
    factor_correlation: FloatArray | None
    degrees_of_freedom: float | None
    exposure: FloatArray | None
    lgd_std: FloatArray | None

    def __init__(
        self,
        *,
        factor: ArrayLike | None = None,
        factor_correlation: ArrayLike | None = None,
        degrees_of_freedom: float | None = None,
        exposure: ArrayLike | None = None,
        lgd_std: ArrayLike | None = None,
    ) -> None:
        fields: dict[str, object] = dict.fromkeys(self.__dataclass_fields__)
        if factor is not None and factor_correlation is not None:
            fields["factor_correlation"] = matrix = _correlation_matrix(factor_correlation)
            fields["factor"] = _factor_indices(factor, len(matrix))
        elif factor is not None or factor_correlation is not None:
            raise ValueError("factor and factor_correlation must be given together")
        if degrees_of_freedom is not None:
            degrees = numbers_between("degrees_of_freedom", degrees_of_freedom, *DEGREES_OF_FREEDOM)
            if degrees.ndim:
                raise ValueError(f"degrees_of_freedom must be one number; got {degrees}")
            fields["degrees_of_freedom"] = float(degrees)
        if exposure is not None:
            fields["exposure"] = numbers_between("exposure", exposure, 0, LARGEST_AMOUNT)
        if lgd_std is not None:
            if exposure is None:
                raise ValueError("lgd_std must come with exposure, which gives the mean LGD")
            fields["lgd_std"] = numbers_between("lgd_std", lgd_std, 0, 1)
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)


def loan_factors(portfolio: LossPortfolio, model: LossModel) -> IntArray:
    """Each loan's factor, checked against the portfolio."""
    if model.factor is None:
        return np.zeros(portfolio.pd.size, dtype=np.int64)
    _require_one_each("factor", model.factor, portfolio)
    if portfolio.obligor is not None:
        rows = np.argsort(portfolio.obligor, kind="stable")
        torn = (np.diff(portfolio.obligor[rows]) == 0) & (np.diff(model.factor[rows]) != 0)
        if torn.any():
            one, other = rows[torn.argmax() :][:2]
            raise ValueError(
                f"factor must be the same for all loans of an obligor; got {model.factor[one]} "
                f"at index {one} and {model.factor[other]} at index {other}"
            )
    return model.factor


def beta_lgds(portfolio: LossPortfolio, model: LossModel) -> FloatArray:
    """Each loan's exposure and Beta shapes a and b, (loans, 3), all 0 where the LGD is fixed.

    If every LGD is fixed the shape is (loans, 0).
    """
    fixed = np.empty((portfolio.pd.size, 0))
    if model.exposure is None:
        return fixed
    _require_one_each("exposure", model.exposure, portfolio)
    if model.lgd_std is None:
        return fixed
    if model.lgd_std.ndim:
        _require_one_each("lgd_std", model.lgd_std, portfolio)
    loss, std = portfolio.loss_given_default, np.broadcast_to(model.lgd_std, model.exposure.shape)
    rows = np.flatnonzero((std > NEGLIGIBLE_STD) & ((model.exposure > 0) | (loss > 0)))
    with np.errstate(divide="ignore", over="ignore"):
        mean = loss[rows] / model.exposure[rows]
        concentration = mean * (1 - mean) / std[rows] ** 2 - 1
    impossible = np.flatnonzero(concentration <= 0)
    if impossible.size:
        row = rows[impossible[0]]
        raise ValueError(
            f"lgd_std must be 0 or below √(mean × (1 − mean)); got {std[row]:g} "
            f"for a mean LGD of {mean[impossible[0]]:g} at index {row}"
        )
    if rows.size == 0:
        return fixed
    lgds = np.zeros((loss.size, 3))
    lgds[rows] = np.column_stack(
        (model.exposure[rows], mean * concentration, (1 - mean) * concentration)
    )
    return lgds


def _require_one_each(name: str, values: FloatArray | IntArray, portfolio: LossPortfolio) -> None:
    if values.shape != portfolio.pd.shape:
        raise ValueError(
            f"{name} must hold one number for each of the {portfolio.pd.size} loans; "
            f"got shape {values.shape}"
        )


def _factor_indices(factor: ArrayLike, factors: int) -> IntArray:
    given = np.asarray(factor)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise ValueError(
            f"factor must hold one integer for each loan; got {given.dtype} of shape {given.shape}"
        )
    numbers_between("factor", factor, 0, factors - 1)
    return given.astype(np.int64)


def _correlation_matrix(values: ArrayLike) -> FloatArray:
    reach = 1 + MATRIX_TOLERANCE
    matrix = numbers_between("factor_correlation", values, -reach, reach)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"factor_correlation must be a square matrix; got shape {matrix.shape}")
    mirrored = matrix.T.copy()
    np.fill_diagonal(mirrored, 1)
    wrong = np.argwhere(np.abs(matrix - mirrored) > MATRIX_TOLERANCE)
    if wrong.size:
        row, column = wrong[0]
        raise ValueError(
            "factor_correlation must be symmetric with 1 on its diagonal; got "
            f"{matrix[row, column]} at row {row}, column {column}, not {mirrored[row, column]}"
        )
    lowest = np.linalg.eigvalsh(matrix)[0]
    if lowest < -MATRIX_TOLERANCE:
        raise ValueError(
            "factor_correlation must be positive semi-definite: no factors can have all these "
            f"correlations at once; got an eigenvalue of {lowest:.3g}"
        )
    return matrix
