"""Rank-normalised R-hat and effective sample sizes, for many quantities at once.

These equal ArviZ's, which loops over elements in Python and would take a fifth of a fit's time.
Arrays are (element, chain, draw).
"""

import numpy as np
from scipy import fft, special


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """Replace each element's draws by the normal quantiles of their ranks; ties share their mean rank."""
    flat = chains.reshape(len(chains), -1)
    size = flat.shape[1]
    order = np.argsort(flat, axis=1)
    rises = np.diff(np.take_along_axis(flat, order, axis=1), axis=1) > 0
    place = np.arange(size)
    first = np.maximum.accumulate(np.pad(rises, ((0, 0), (1, 0))) * place, axis=1)
    after = np.maximum.accumulate(np.pad(rises[:, ::-1], ((0, 0), (1, 0))) * place, axis=1)[:, ::-1]
    by_doubled_rank = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_doubled_rank[first + size - 1 - after], axis=1)
    return scores.reshape(chains.shape)


def _rhat(chains: np.ndarray) -> np.ndarray:
    length = chains.shape[2]
    between, within = chains.mean(axis=2).var(axis=1, ddof=1), chains.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + (length - 1) / length)


def _ess(chains: np.ndarray) -> np.ndarray:
    """Sum autocorrelations in pairs while those stay positive and falling (Geyer's rule)."""
    elements, count, length = chains.shape
    means = chains.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length)
    spectrum = fft.rfft(chains - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / total
    rho[:, 0] = 1
    usable = max((length - 1) // 2, 1)
    pairs = rho[:, : 2 * usable].reshape(elements, usable, 2).sum(axis=2)
    kept = np.cumprod(pairs > 0, axis=1)[:, :-1]
    every, stop = np.arange(elements), kept.sum(axis=1)
    last = rho[every, 2 * stop]
    last = np.where(pairs[every, stop] >= 0, last, np.maximum(last, 0))
    time = 2 * (np.minimum.accumulate(pairs, axis=1)[:, :-1] * kept).sum(axis=1) - 1 + last
    return count * length / np.maximum(time, 1 / np.log10(count * length))


def rhat_and_ess(chains: np.ndarray) -> np.ndarray:
    """Return the rows R-hat, bulk ESS and tail ESS. R-hat is NaN for a single chain."""
    half = chains.shape[2] // 2
    if half < 2:
        return np.tile([[np.nan], [0.0], [0.0]], len(chains))
    split = np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)
    low, high = np.quantile(chains, [0.05, 0.95], axis=(1, 2), keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = _normal_scores(split)
        folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
        rhat = np.fmax(_rhat(scores), _rhat(folded)) if chains.shape[1] > 1 else np.full(len(chains), np.nan)
        return np.array(
            [rhat, _ess(scores), np.fmin(_ess(1.0 * (split <= low)), _ess(1.0 * (split <= high)))]
        )
