"""Expectation propagation (EP): a normal approximation to the posterior of the latent log rates.

There is one log rate x for each *total*: a site, a year and a trap type. Their prior is N(μ, K).
Each total's likelihood is replaced by a normal *factor*, exp(ν·x − τ·x²/2), which the literature
calls a "site". A sweep updates all factors in parallel:

  1. The cavity distribution of each total is its posterior given all the other factors.
  2. The tilted distribution is the cavity times the true likelihood, by quadrature.
  3. The new factor is the one that gives the tilted mean and variance. Its τ is kept above 0 and
     below the likelihood's greatest curvature, and the step to it is damped.

Laplace's approximation looks only at the mode, which misleads where most counts are zero. See
Rasmussen and Williams, "Gaussian Processes for Machine Learning", sections 3.6 and 5.5.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from engine.programme.rates.likelihood import CountLikelihood, NoiseGradient
from engine.support.errors import InputError

_NODES = np.linspace(-6, 6, 33)  # in standard deviations
_MIN_PRECISION = 1e-6
_MAX_SWEEPS = 80
_MIN_STEP = 0.1
_MAX_STEP = 0.9


class Factors(NamedTuple):
    """The natural parameters of each total's factor: [total]."""

    precision: np.ndarray  # τ
    precision_mean: np.ndarray  # ν

    @classmethod
    def initial(cls, likelihood: CountLikelihood) -> "Factors":
        log_rate, precision = likelihood.normal_approximation()
        return cls(precision, precision * log_rate)


class EPPosterior:
    """The posterior of some totals' log rates. Making one runs EP from the `factors` given.

    To predict another quantity that has prior covariance c with the totals, add c·`weights` to its
    prior mean, and take the square of `whitened(c)` from its prior variance.
    """

    def __init__(
        self,
        likelihood: CountLikelihood,
        prior_mean: np.ndarray | float,
        covariance: np.ndarray,
        factors: Factors,
        tolerance: float = 1e-3,
    ) -> None:
        self.factors = factors
        self._likelihood = likelihood
        self._prior_mean = prior_mean
        # L⁻¹, where L·Lᵀ = K + diag(1/τ). It is large, so each sweep overwrites it.
        self._inverse_cholesky = np.empty_like(covariance, order="F")

        step = _MAX_STEP
        last_error = np.inf
        for sweep in range(1, _MAX_SWEEPS + 1):
            self._update_cavities(covariance)
            matched, error = self._match_moments()
            if error < tolerance or sweep == _MAX_SWEEPS:
                break
            if error > 0.9 * last_error:  # factors that move together can overshoot together
                step = max(step / 1.5, _MIN_STEP)
            else:
                step = min(1.1 * step, _MAX_STEP)
            last_error = error
            self.factors = Factors(*np.add(self.factors, step * np.subtract(matched, self.factors)))
        self.converged = bool(error < 30 * tolerance)  # near enough, if the sweeps ran out

    def whitened(self, covariance: np.ndarray) -> np.ndarray:
        """L⁻¹·c, for covariances c [total, quantity]."""
        return blas.dtrmm(1, self._inverse_cholesky, covariance, lower=True)

    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each total's posterior mean and standard deviation."""
        variance = 1 / (self.factors.precision + 1 / self._cavity_variance)
        mean = variance * (self.factors.precision_mean + self._cavity_mean / self._cavity_variance)
        return mean, np.sqrt(variance)

    def leaving_out(
        self, totals: np.ndarray, covariance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A leave-group-out prediction: the shift in mean and the fall in covariance of quantities.

        It is given all but these `totals`. `covariance` [total, quantity] is the prior one.
        """
        left_out, _ = np.linalg.qr(self._inverse_cholesky[:, totals])
        whitened = self.whitened(covariance)
        whitened -= left_out @ (left_out.T @ whitened)
        return self._whitened_residuals @ whitened, whitened.T @ whitened

    def covariance_gradient(self) -> np.ndarray:
        """The gradient of `log_evidence` by K: [total, total]."""
        inverse = self._inverse_cholesky.T @ self._inverse_cholesky
        return (np.outer(self.weights, self.weights) - inverse) / 2

    def noise_gradient(self) -> NoiseGradient:
        """The gradient of `log_evidence` by the likelihood's parameters."""
        return self._likelihood.noise_gradient(self._nodes, self._tilted_weights)

    def _update_cavities(self, covariance: np.ndarray) -> None:
        """Each cavity is a leave-one-out prediction, with the factors as normal observations."""
        factor_variance = 1 / self.factors.precision
        factor_mean = self.factors.precision_mean * factor_variance

        matrix = self._inverse_cholesky
        matrix.T[:] = covariance
        matrix[np.diag_indices(len(matrix))] += factor_variance
        cholesky, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        if failed:
            raise InputError("The catch rates could not be fitted: the records are too extreme.")
        inverse, _ = lapack.dtrtri(cholesky, lower=True, overwrite_c=True)
        self._inverse_cholesky = inverse

        self._whitened_residuals = inverse @ (factor_mean - self._prior_mean)
        self.weights = self._whitened_residuals @ inverse
        precision = np.einsum("ij,ij->j", inverse, inverse)
        self._cavity_mean = factor_mean - self.weights / precision
        self._cavity_variance = np.maximum(1 / precision - factor_variance, 1e-8)
        # The log of the factors' joint density, over the product of each one's given the rest.
        self._log_ratio = np.sum(
            np.log(inverse.diagonal())
            - np.log(precision) / 2
            + (self.weights**2 / precision - self._whitened_residuals**2) / 2
        )

    def _match_moments(self) -> tuple[Factors, float]:
        """The factors that match the tilted moments, and the largest error of the present ones."""
        mean, sd = self.marginals()
        cavity_mean = self._cavity_mean
        cavity_variance = self._cavity_variance

        self._nodes = mean[:, None] + sd[:, None] * _NODES
        log_cavity = -((self._nodes - cavity_mean[:, None]) ** 2) / (2 * cavity_variance[:, None])
        log_tilted = self._likelihood.log_likelihood(self._nodes) + log_cavity
        peak = log_tilted.max(axis=1)
        tilted = np.exp(log_tilted - peak[:, None])
        mass = tilted.sum(axis=1)
        self._tilted_weights = tilted / mass[:, None]

        spacing = (_NODES[1] - _NODES[0]) * sd / np.sqrt(2 * np.pi * cavity_variance)
        # The leave-one-out log predictive density of each total's counts.
        self.loo_log_densities = peak + np.log(mass * spacing)
        self.log_evidence = float(self._log_ratio + self.loo_log_densities.sum())

        # The tilted moments, in units of the present marginal's: 0 and 1 once EP has converged.
        shift = self._tilted_weights @ _NODES
        variance_ratio = np.maximum(self._tilted_weights @ _NODES**2 - shift**2, 0.05)
        error = max(abs(shift).max(), abs(variance_ratio - 1).max() / 2)

        precision = 1 / (variance_ratio * sd**2) - 1 / cavity_variance
        most = self._likelihood.max_curvature + _MIN_PRECISION
        precision = np.clip(precision, _MIN_PRECISION, most)
        tilted_mean = mean + shift * sd
        precision_mean = (
            tilted_mean * (precision + 1 / cavity_variance) - cavity_mean / cavity_variance
        )
        return Factors(precision, precision_mean), float(error)
