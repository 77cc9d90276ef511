"""The likelihoods as Argüelles et al. print them, in mpmath. They share no code with zcalc."""

import mpmath as mp
import numpy as np

from tests.reference import precise


@precise
def log_poisson(k, mean):
    return (k * mp.log(mean) if k else 0) - mean - mp.loggamma(k + 1)


def marginal(k, sumw, sumw2, a, b):
    alpha, beta = sumw**2 / sumw2 + a, sumw / sumw2 + b  # Eq. 3.17
    gammas = mp.loggamma(k + alpha) - mp.loggamma(k + 1) - mp.loggamma(alpha)
    return alpha * mp.log(beta) - (k + alpha) * mp.log(1 + beta) + gammas  # Eq. 3.15


@precise
def log_effective(k, sumw, sumw2, a=1, b=0):
    return marginal(k, sumw, sumw2, a, b)


def log_mean(k, sumw, sumw2):
    return log_effective(k, sumw, sumw2, 0, 0)


@precise
def log_barlow_beeston(k, sumw, count):
    fitted = (k + count) / (1 + sumw / count)
    return log_poisson(k, sumw * fitted / count) + log_poisson(count, fitted)  # Table 2


@precise
def chi2_modified(k, sumw, sumw2):
    return (k - sumw) ** 2 / (sumw + sumw2)


@precise
def log_convolution(k, weights):
    """Each event's count is geometric (section 3.4); add them one by one."""
    chances = [mp.mpf(1)] + [mp.mpf(0)] * int(k)
    for w in weights:
        for n in range(len(chances)):
            chances[n] = (chances[n] + (w * chances[n - 1] if n else 0)) / (1 + w)
    return mp.log(chances[-1])


def grid(count, seed=0):
    """Arguments for each kernel over the promised ranges, with counts near and far from sumw."""
    rng = np.random.default_rng(seed)
    sumw = 10 ** rng.uniform(-3, 9, count)
    sumw2 = sumw**2 * 10 ** rng.uniform(-16, 0, count)
    k = rng.poisson(rng.gamma(sumw**2 / sumw2, sumw2 / sumw)).astype(float)
    k[::3] = np.round(sumw * 10 ** rng.uniform(-3, 1, count))[::3]
    k[::7] = rng.integers(0, 30, count)[::7]
    return {
        "log_poisson": (k, sumw),
        "log_effective": (k, sumw, sumw2),
        "log_mean": (k, sumw, sumw2),
        "log_barlow_beeston": (k, sumw, sumw**2 / sumw2),
        "chi2_modified": (k, sumw, sumw2),
    }


def worst_error(kernel, *arguments):
    """The largest error of a kernel, over the larger of 1 and the value."""
    function = globals()[kernel.__name__]
    expected = np.array([function(*point) for point in zip(*arguments, strict=True)], dtype=float)
    return (np.abs(kernel(*arguments) - expected) / np.maximum(1, np.abs(expected))).max()
