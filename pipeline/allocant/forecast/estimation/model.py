"""A generalised linear model with a drifting level, fitted by quasi-likelihood.

A segment's demand in period t has the mean m_t and the variance v_t, with

    log m_t = l_t + f(p_t; e) + x_t . b + s_t
    v_t     = phi m_t + c m_t^2

    l    the level, a random walk (`level`)
    f    the effect of the prices p, given the elasticities e (`curves`)
    x    carryover and controls (`terms`), with coefficients b (`coefficients`)
    s    the log seasonal indices (`seasonality`, `peaks`) and the `trend`
    phi  `Variance.dispersion`; it is 1 for Poisson counts
    c    `Variance.noise`, a squared coefficient of variation. It is larger in a promotion.

The fit is iteratively reweighted least squares. Each round

1. turns the sales y into working values z = log m + (y - m) / m, of weight m^2 / v;
2. regresses their one-step forecast errors on those of the terms, which is generalised least
   squares with the level integrated out;
3. updates the blend of curves, the seasonal indices, the trend, the level and the variances.

A stockout censors demand: it says only that demand was at least y. Its residual is that of
E[D | D >= y] under a negative binomial, and its weight is less by the information that was lost.

Wedderburn (1974), "Quasi-likelihood functions, generalized linear models, and the Gauss-Newton
method", Biometrika 61, 439-447.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, betaln, softmax

from allocant.arrays import Flags, Floats, Integers
from allocant.forecast.curves import CURVES, PRIOR_BLEND, Blend, posterior_blend, price_effect
from allocant.forecast.estimation.coefficients import Coefficients, pooled_mean, regress
from allocant.forecast.estimation.level import LevelFilter, drift_ratio
from allocant.forecast.estimation.peaks import lone_peaks
from allocant.forecast.estimation.seasonality import YEARLY, Cycle, Indices, seasonal_indices
from allocant.forecast.estimation.terms import other_terms, term_priors, term_slices
from allocant.forecast.estimation.trend import CHANCE, trend_slopes
from allocant.history.panel import Panel
from allocant.history.runs import ratio

QUICK, THOROUGH = 4, 8  # rounds; the later ones matter only with outliers and jumps
_DRIFT_ROUNDS, _CYCLE_ROUNDS = (1, 4), (0, 1, 4)  # those that refit these costly parts
DRIFT_UNIT = 0.15  # at most, or a slow seller's large variance would let its level jump
_FIRST_DRIFT = 0.005  # low, since steady growth that once passes for drift is never seen again
CLOSED = 0.05  # of the usual demand, below which a period counts as closed
_NOISE_GROWTHS = np.array([0, 0.5, 1, 2, 4, 8])
_CAP = 2.5  # standard deviations, at which high sales are capped
_OUTLIER = 6.0  # standard deviations, from which that is noted
_BORROWED_PERIODS = 4.0  # the weight of other segments' noise in each segment's
_UNKNOWN_NOISE = 0.25  # where no segment has two periods


@dataclass(frozen=True)
class Variance:
    """A segment's variances, relative to its squared mean."""

    total: Floats  # (S,) of demand at the segment's typical mean
    dispersion: Floats  # (S,) the factor on the part that falls as 1 / mean
    noise: Floats  # (S,) the part that does not, on average
    usual_effect: Floats  # (S,) the mean effect of prices and controls on log demand
    growth: float = 0.0  # noise goes with 1 + growth * (the effect above the usual one)^2
    mean_growth: Floats | float = 1.0  # (S,) of that factor

    def noise_at(self, effect: Floats, owner: Integers) -> Floats:
        """A promotion's success varies, so the noise grows with its expected effect."""
        lift = np.maximum(effect - self.usual_effect[owner], 0)
        noise: Floats = (self.noise / self.mean_growth)[owner] * (1 + self.growth * lift**2)
        return noise

    @property
    def drift_unit(self) -> Floats:
        """What the level's drift is measured against."""
        return np.minimum(self.total, DRIFT_UNIT)

    def at(self, panel: Panel, mean: Floats) -> Floats:
        relative: Floats = panel.runs.each(self.dispersion) / mean + panel.runs.each(self.noise)
        return relative


@dataclass(frozen=True)
class Working:
    """Sales as observations of log mean demand, linearised about the current fit."""

    demand: Floats  # the sales or, in a stockout, the demand to expect given them
    value: Floats
    weight: Floats
    information: Floats  # about the mean, as a share of an uncensored period's
    freedom: Floats  # the same about the variance: the period's degree of freedom
    capped: Flags


@dataclass(frozen=True)
class Model:
    blend: Blend
    coefficients: Coefficients
    variance: Variance
    drift: Floats  # (S,) the variance of the level's step in one period
    level: LevelFilter
    working: Working
    indices: list[Indices]  # of the cycles that repeat themselves
    terms: list[Floats]  # K of (N,): the derivatives of the price effect, then the other terms
    effect: Floats  # (N,) of the prices and the other terms
    trend: Floats  # (S,) the change in log demand a period
    cyclic: Floats  # (N,) the sum of the log indices
    seasonal: Floats  # (N,) that and the trend
    target: Floats  # (N,) the working values less that, as linear in the coefficients
    noisy_level: Floats  # (N,) the target less the terms
    filtered: Floats  # (N,) the level, given the periods up to and including each
    fitted: Floats  # (N,) log mean demand, given all periods


def estimate(panel: Panel, curve: str | None, cycles: tuple[Cycle, ...], rounds: int) -> Model:
    """Without a `curve`, all are blended."""
    runs, prices = panel.runs, term_slices(panel).prices
    others, priors = other_terms(panel), term_priors(panel)
    typical = np.where(panel.sold, panel.mean_units, 1.0)
    bounds = runs.each(np.log(typical) - 12), runs.each(panel.log_ceiling)
    fitted, variance = _start(panel, typical)
    drift = np.full(len(runs), _FIRST_DRIFT)
    blend = {curve: 1.0} if curve else PRIOR_BLEND
    elasticities = np.zeros((len(panel.relative_prices), len(runs)))
    effect, cyclic, seasonal = np.zeros((3, len(fitted)))
    indices: list[Indices] = []

    for round_ in range(rounds):
        working = _linearise(panel, fitted, variance, censor=round_ > 0)
        value, drift_unit = working.value - seasonal, variance.drift_unit
        is_open = cyclic > np.log(CLOSED)  # a closing day's zeros say nothing of any variance
        if round_ in _DRIFT_ROUNDS:
            drift = drift_ratio(
                panel, value - effect, working.weight, working.information * is_open, drift_unit
            )
        level = LevelFilter(working.weight, panel.inverse_gap / runs.each(drift * drift_unit))
        if round_ in _DRIFT_ROUNDS and curve is None and panel.price_varies.any():
            blend = _weigh_curves(panel, level, value - effect, blend, elasticities)

        if round_ == 0 or len(priors) > 1:  # With fixed prices and no other term, rounds agree.
            slopes, remainder = _tangent(panel, blend, elasticities)
            terms = [*slopes, *others]
            *term_errors, errors = map(level.errors, [*terms, value - remainder])
            coefficients = regress(panel, term_errors, errors, level.error_precision, priors)
            elasticities = coefficients.mean[:, prices].T
            effect = combine(panel, terms, coefficients) + remainder

        if round_ in _CYCLE_ROUNDS and round_ < rounds - 1:
            indices = _cycles(panel, cycles, working, effect)
            cyclic = sum((each.past for each in indices), np.zeros_like(fitted))
        if round_ < rounds - 1:
            # The drift is first fitted about a sure trend, or it would take the trend's place.
            chance = CHANCE if round_ else 1.0
            trend = trend_slopes(panel, level, working.value - cyclic - effect, chance)
            seasonal = cyclic + runs.each(trend) * (panel.period - panel.span)
        noisy_level = working.value - seasonal - effect
        smoothed = level.smoothed(noisy_level)
        filtered = level.before_smoothing(smoothed)
        errors = noisy_level - np.roll(filtered, 1)
        fitted = np.clip(smoothed + effect + seasonal, *bounds)

        squares = working.information * level.error_precision * errors**2
        periods = runs.sum(working.freedom * is_open * (level.error_precision > 0))
        freedom = np.maximum(periods - coefficients.used, 0) * panel.measured
        variance = _rescale(panel, variance, typical, runs.sum(squares), freedom)

    return Model(
        blend=blend,
        coefficients=coefficients,
        variance=_with_growth(panel, variance, effect, squares, level.error_precision),
        drift=drift * drift_unit,
        level=level,
        working=working,
        indices=indices,
        terms=terms,
        effect=effect,
        trend=trend,
        cyclic=cyclic,
        seasonal=seasonal,
        target=value - remainder,
        noisy_level=noisy_level,
        filtered=filtered,
        fitted=fitted,
    )


def _tangent(panel: Panel, blend: Blend, elasticities: Floats) -> tuple[Floats, Floats]:
    """The price effect near these elasticities, as a slope for each and a remainder."""
    current = panel.runs.each(elasticities)
    effect, slopes = price_effect(blend, panel.relative_prices, current)
    return slopes, effect - (current * slopes).sum(axis=0)


def _weigh_curves(
    panel: Panel, level: LevelFilter, residual: Floats, blend: Blend, elasticities: Floats
) -> Blend:
    """By how well each curve's difference from this blend explains what the blend leaves.

    The part of a difference that another elasticity would give is taken out. Errors are correlated
    across the S segments, so the effective sample size is sqrt(S).
    """
    runs, at = panel.runs, (panel.relative_prices, panel.runs.each(elasticities))
    weight = level.error_precision * runs.each(panel.measured)
    effect, slopes = price_effect(blend, *at)
    gaps = np.array([level.errors(price_effect({one: 1}, *at)[0] - effect) for one in CURVES])
    slope = level.errors(slopes[0])
    gaps -= slope * runs.each(ratio(runs.sum(weight * slope * gaps), runs.sum(weight * slope**2)))
    weighted = gaps * weight / np.sqrt(len(runs))
    return posterior_blend(weighted @ gaps.T, weighted @ level.errors(residual))


def _with_growth(
    panel: Panel, variance: Variance, effect: Floats, squares: Floats, precision: Floats
) -> Variance:
    """The posterior mean of `growth`, from the standardised one-step errors' `squares`."""
    runs, usual = panel.runs, panel.runs.mean(effect)
    lift = np.maximum(effect - runs.each(usual), 0) ** 2
    if not lift.any():
        return variance
    from_noise = np.minimum(runs.each(variance.noise) * precision, 1)
    mean_lift, deviances = runs.mean(lift), []
    for growth in _NOISE_GROWTHS:
        factor = (1 + growth * lift) / runs.each(1 + growth * mean_lift)
        factor = 1 + from_noise * (factor - 1)
        deviances.append((np.log(factor) + squares / factor).sum() / np.sqrt(len(runs)))
    growth = float(softmax(-np.array(deviances) / 2) @ _NOISE_GROWTHS)
    return replace(variance, usual_effect=usual, growth=growth, mean_growth=1 + growth * mean_lift)


def _start(panel: Panel, typical: Floats) -> tuple[Floats, Variance]:
    """The log sales, pulled toward their mean as far as counting noise explains them."""
    runs = panel.runs
    pull = np.where(
        panel.sold, np.minimum(3 * panel.sale_size + 0.02 * typical, 1e3 * typical), 1e3
    )
    fitted = np.log((panel.units + runs.each(pull)) / runs.each(1 + pull / typical))
    fitted = runs.filled(np.where(panel.unstocked, np.nan, fitted))
    steps = runs.sum(np.r_[np.diff(fitted), 0] ** 2 * (panel.inverse_gap > 0)) / (2 * runs.lengths)
    return fitted, _split(steps + panel.sale_size / typical + 1e-4, panel.sale_size, typical)


def _cycles(
    panel: Panel, cycles: tuple[Cycle, ...], working: Working, effect: Floats
) -> list[Indices]:
    """Each cycle is fitted to what the terms and the cycles before it leave."""
    found = []
    exposure = np.exp(np.clip(panel.runs.centred(effect), -20, 20))
    information = np.where(panel.unstocked, 0, working.information)
    for cycle in cycles:
        for find in (lone_peaks, seasonal_indices) if cycle.name == YEARLY else (seasonal_indices,):
            if indices := find(panel, cycle, working.demand, exposure, information):
                found.append(indices)
                exposure = exposure * np.exp(indices.past)
    return found


def combine(panel: Panel, terms: list[Floats], coefficients: Coefficients) -> Floats:
    """The sum of the terms, each times its segment's coefficient."""
    total = np.zeros(len(panel.units))
    for term, coefficient in zip(terms, coefficients.mean.T, strict=True):
        total += term * panel.runs.each(coefficient)
    return total


def _linearise(panel: Panel, fitted: Floats, variance: Variance, censor: bool) -> Working:
    """Step 1 of a round."""
    mean = np.exp(fitted)
    relative = variance.at(panel, mean)
    residual = panel.units / mean - 1
    information, freedom = np.ones_like(mean), np.ones_like(mean)
    if not censor:  # the first round takes sales for demand, but not those of an empty shelf
        residual[panel.unstocked] = 0
    elif (at := np.flatnonzero(panel.censored)).size:
        owner = panel.runs.owner[at]
        # A continuous amount is counted in steps too small to add noise.
        step = np.maximum(variance.dispersion[owner], 1e-3 * relative[at] * mean[at])
        count, sales = mean[at] / step, panel.units[at] / step
        noise = np.maximum(variance.noise[owner], 1e-4 * relative[at])
        tail_mean, tail_variance = tail_moments(np.maximum(sales, 1e-9), count, noise)
        excess, odds = tail_mean / count - 1, noise * count
        freedom[at] = 1 - tail_variance / (count * (1 + odds))
        information[at] = np.maximum(freedom[at] + excess * odds / (1 + odds), 1e-4)
        residual[at] = excess / information[at]
    sd = np.sqrt(relative) + panel.runs.each(panel.order_size) / mean
    value = fitted + np.minimum(residual, _CAP * sd + 0.5)
    outliers = residual > _OUTLIER * sd + 0.5
    demand = mean * (1 + residual * information)
    return Working(demand, value, information / relative, information, freedom, outliers)


def _split(total: Floats, sale_size: Floats, typical: Floats) -> Variance:
    """Poisson counting takes as much of the variance as it can explain, and noise the rest."""
    dispersion = np.minimum(sale_size, total * typical)
    return Variance(total, dispersion, np.maximum(total - dispersion / typical, 0), 0 * total)


def _rescale(
    panel: Panel, variance: Variance, typical: Floats, squares: Floats, freedom: Floats
) -> Variance:
    """Match the variance to the one-step errors, shrunk toward that of the product's segments."""
    counting = panel.sale_size / typical
    unpooled = variance.total * ratio(squares, freedom)
    # Noise beyond counting is what segments share, and slow sellers say little about it.
    evidence = np.minimum(freedom, 20) / (1 + counting / 0.05) ** 2
    excess = np.minimum(unpooled - counting, 4.0)
    shared = counting + np.maximum(pooled_mean(excess, evidence, panel.products, _UNKNOWN_NOISE), 0)
    total = (unpooled * freedom + shared * _BORROWED_PERIODS) / (freedom + _BORROWED_PERIODS)
    return _split(np.clip(total, 1e-8, counting + 25), panel.sale_size, typical)


def tail_moments(sales: Floats, mean: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """E[D | D >= sales] and Var[D | D >= sales], for positive sales.

    D is negative binomial with variance mean + noise * mean^2. Both follow from summing the
    recurrence of its probabilities by parts, so they need one tail probability.
    """
    size, odds = 1 / noise, noise * mean
    tail = betainc(sales, size, odds / (1 + odds))
    log_term = sales * np.log(odds / (1 + odds)) - size * np.log1p(odds) - betaln(sales, size)
    reached = tail > 1e-200
    excess = np.exp(log_term - np.log(np.where(reached, tail, 1))) * (1 + odds)
    variance = mean * (1 + odds) + excess * (sales - mean + odds - excess)
    return np.where(reached, mean + excess, sales), np.where(reached, np.maximum(variance, 0), 0)
