"""The best price for a given quantity: global maximisation in one variable, by a covering method.

Price moves only the net revenue R(P) of `model/returns.py`, which can have several peaks and kinks.
A list of prices is tried in full. On a ladder or a range, the search climbs the nearest peak, and
then walks to both ends in strides that provably pass nothing better. If R'' <= M, and the secant
over the last stride h has the slope q, then

    R(P + t) <= R(P) + q*t + M*t*(t + h)/2

so the next stride is the t at which that parabola reaches the best value so far. Kinks bend R
downwards, and so do no harm. On a ladder the result is exact. On a range, no price earns
PRICE_OPTIMALITY more. Prices are counted in steps from `price_min`.

Kvasov and Sergeyev (2012), "Univariate geometric Lipschitz global optimization algorithms",
Numerical Algebra, Control and Optimization 2(1), survey such methods.
"""

import math
from typing import NamedTuple

from allocant.arrays import Floats, Record
from allocant.model.curves import curve_shape, mean_demand
from allocant.model.distributions import expected_demand
from allocant.model.returns import fills_at, net_revenue, outlay, sale_worth, shortfall_charge
from allocant.model.tolerances import PEAK_FLATNESS, PRICE_OPTIMALITY, TIE
from allocant.return_tables.ladder import (
    allowed_price,
    first_filling,
    last_with_demand,
    price_at,
    run_end,
    step_near,
)
from allocant.runtime.compiled import leaf

_SHORT_INSIDE, _SHORT_AT_END = 1e-4, 1e-9
"""The widest bracket that may end a climb, as a share of the price."""


class Hint(NamedTuple):
    """Where to look first. It saves time, nothing else."""

    step: int
    """The last best step; -1 if there is none."""
    move: int
    """How far it had moved from the one before."""
    width: int
    """To bracket it with."""
    edge: int
    """The last step at which the fill rate was first met."""
    edge_move: int
    """How far that had moved."""


@leaf
def _revenue_at(profile: Record, points: Floats, step: int, units: int) -> float:
    price = price_at(profile, step)
    return net_revenue(profile, points, price, mean_demand(profile, points, price), units)[0]


@leaf
def _noise(profile: Record, value: float, units: int) -> float:
    """The rounding error in a net revenue."""
    return float(TIE * (abs(value) + profile.shortage_cost * (profile.stock_in_place + units)))


@leaf
def _beats(
    profile: Record, units: int, step: int, value: float, best_step: int, best: float
) -> bool:
    """Whether a step beats the best so far. Of two prices that earn the same, the higher wins."""
    noise = _noise(profile, value, units)
    return value > best + noise or (value >= best - noise and step > best_step)


@leaf
def _convexity(profile: Record, points: Floats, units: int, low: float, high: float) -> float:
    """M: an upper bound on the second derivative of net revenue between two prices with demand.

    With s expected sales, m mean demand and w a sale's worth, it is at most

        s_m (w m'' + 2 m') + w s_mm m'^2

    Without a fixed `sd`, s is concave in m and 0 at 0, so s_m <= s/m and s_mm <= 0.
    With one, s_m <= 2 s/m and s_mm <= 3 s/m^2.
    For a distribution that shifts, also s_m <= 1 and s_mm <= 0.4/sd.
    """
    if profile.beta == 0.0:
        return 0.0
    fall_low, bend_low = curve_shape(profile, low)
    fall_high, bend_high = curve_shape(profile, high)
    worth = sale_worth(profile, high)
    bend = max(sale_worth(profile, low) * bend_low - 2.0, worth * bend_high - 2.0, 0.0)
    if bend == 0.0 and profile.sd == 0.0:
        return 0.0
    mean = mean_demand(profile, points, low)
    sales = min(float(profile.stock_in_place + units), expected_demand(profile, points, mean))
    fall = max(fall_low, fall_high)
    if profile.sd == 0.0:
        return sales * fall * bend
    first, second = 2.0 * sales * fall, 3.0 * sales * fall * fall
    if profile.shifts:
        slope = fall_low * mean
        first = min(first, slope)
        second = min(second, 0.4 * slope * slope / profile.sd)
    return first * bend + worth * second


@leaf
def _safe_reach(
    profile: Record,
    points: Floats,
    units: int,
    behind: float,
    here: float,
    end: float,
    rise: float,
    room: float,
) -> float:
    """How far from the price `here` towards `end` net revenue cannot gain more than `room`.

    It rose by `rise` from the price `behind`. M is smaller over a shorter interval, so a few trial
    lengths are tried, until the safe stride is a good part of the trial.
    """
    if room <= 0.0 or here == behind:
        return 0.0
    length = abs(here - behind)
    slope = rise / length
    trial = abs(end - here)
    if slope > 0.0:
        trial = min(trial, room / slope)
    reach = 0.0
    for _ in range(12):
        far = min(here + trial, end) if end > here else max(here - trial, end)
        convexity = _convexity(profile, points, units, min(behind, far), max(behind, far))
        if convexity == 0.0:
            return trial
        # Solve slope*t + convexity*t*(t + length)/2 = room, in the form that does not cancel.
        linear = slope + 0.5 * convexity * length
        root = math.sqrt(linear * linear + 2.0 * convexity * room)
        safe = 2.0 * room / (linear + root) if linear > 0.0 else (root - linear) / convexity
        reach = max(reach, min(safe, trial))
        if 4.0 * safe >= trial:
            break
        trial = max(math.sqrt(safe * trial), trial / 3.0)
    return reach


@leaf
def _climb(
    profile: Record, points: Floats, units: int, low: int, high: int, peak: int, width: int
) -> tuple[int, float, int, float, float]:
    """Climb from the step `peak` to a local maximum, by bracketing and parabolic interpolation.

    Gives its step, its net revenue, the bracket's last width, and the net revenue at each side.
    """
    value = _revenue_at(profile, points, peak, units)
    while True:
        left, right = max(peak - width, low), min(peak + width, high)
        below = _revenue_at(profile, points, left, units) if left < peak else value
        above = _revenue_at(profile, points, right, units) if right > peak else value
        if max(below, above) > value + _noise(profile, value, units):
            peak, value = (left, below) if below > above else (right, above)
            width = min(2 * width, high - low)
            continue
        inside = left < peak < right
        flat = not profile.exact and value - min(below, above) <= PEAK_FLATNESS * abs(value)
        # At an end of the range no secant covers the first interval, so it must be short.
        widest = _SHORT_INSIDE if inside else _SHORT_AT_END
        short = width * profile.price_step <= widest * price_at(profile, peak)
        if width == 1 or (flat and short):
            return peak, value, width, below, above
        if inside:
            # Try the top of the parabola through the three points.
            drop_left = (value - below) / (peak - left)
            drop_right = (value - above) / (right - peak)
            if drop_left > 0.0 and drop_right > 0.0:
                shift = (drop_left * (right - peak) - drop_right * (peak - left)) / 2.0
                vertex = peak + round(shift / (drop_left + drop_right))
                at_vertex = _revenue_at(profile, points, vertex, units)
                if at_vertex > value:
                    peak, value, width = vertex, at_vertex, max(width // 8, 1)
        width = max(width // (4 if inside else 64), 1)


@leaf
def _search(
    profile: Record, points: Floats, units: int, low: int, high: int, guess: int, width: int
) -> tuple[int, float, int]:
    """The best step from `low` to `high`, its net revenue, and a width for the next search."""
    # While a sale is worth less than nothing, net revenue rises with price.
    start = max(low, min(step_near(profile, -sale_worth(profile, 0.0)), high))
    while start < high and sale_worth(profile, price_at(profile, start)) < 0.0:
        start += 1
    peak, value, width, below, above = _climb(
        profile, points, units, start, high, min(max(guess, start), high), max(width, 1)
    )
    best_step, best = peak, value
    left, right = max(peak - width, start), min(peak + width, high)
    # Walk from the peak to each end. `behind` and `here` are the last two steps tried.
    for direction in (1, -1):
        end, here, at_here = high if direction > 0 else start, peak, value
        behind, at_behind = (left, below) if direction > 0 else (right, above)
        if behind == here:
            here, at_here = (right, above) if direction > 0 else (left, below)
        while True:
            if profile.exact and _beats(profile, units, here, at_here, best_step, best):
                best_step, best = here, at_here
            noise = _noise(profile, best, units)
            if at_here > best + noise:  # This is the slope of a higher peak.
                best_step, best, _, _, _ = _climb(
                    profile, points, units, start, high, here, abs(here - behind)
                )
            if here == end:
                break
            profit = best - outlay(profile, units) + shortfall_charge(profile, units)
            slack = PRICE_OPTIMALITY * abs(profit) + 100.0 * noise + 1e-200
            room = best - at_here + (-2.0 * noise if profile.exact else slack)
            price, last = price_at(profile, here), price_at(profile, end)
            if direction > 0 and profile.sd > 0.0:
                # Demand only falls from here on, and the bound on convexity weakens as it does.
                demand = expected_demand(profile, points, mean_demand(profile, points, price))
                if sale_worth(profile, last) * demand < best - 2.0 * noise:
                    break
            rise = at_here - at_behind + _noise(profile, at_here, units)
            reach = _safe_reach(
                profile, points, units, price_at(profile, behind), price, last, rise, room
            )
            if reach >= abs(last - price):
                break
            stride = min(int(reach / profile.price_step) + 1, abs(end - here))
            behind, at_behind = here, at_here
            here += direction * stride
            at_here = _revenue_at(profile, points, here, units)
    if start > low:  # Of the prices passed over at the start, only the highest can be best.
        at_loss = _revenue_at(profile, points, start - 1, units)
        if at_loss > best:
            best_step, best = start - 1, at_loss
    return best_step, best, width


@leaf
def no_hint(profile: Record) -> Hint:
    """For the first search of a profile."""
    return Hint(-1, 0, profile.steps // 4, 0, 0)


@leaf
def _search_runs(
    profile: Record, points: Floats, units: int, last: int, guess: int, width: int
) -> tuple[int, float]:
    """The best step up to `last`, where the fill rate may be met in several runs of steps."""
    best_step, best, low = 0, -math.inf, 0
    while low <= last:
        high, met = run_end(profile, points, units, low, last)
        if met:
            step, value, _ = _search(profile, points, units, low, high, guess, width)
            if _beats(profile, units, step, value, best_step, best):
                best_step, best = step, value
        low = high + 1
    return best_step, best


@leaf
def best_searched_price(
    profile: Record, points: Floats, units: int, hint: Hint
) -> tuple[int, float, Hint]:
    """The best step of a ladder or range, its return, and a hint for the next quantity.

    The return is minus infinity if no price meets the fill rate.
    """
    best_step, best = profile.steps, -math.inf
    last = last_with_demand(profile, points) if profile.stock_in_place + units > 0 else -1
    # The highest price is best for no units, and stands for all those that leave no demand.
    if last < best_step and fills_at(profile, points, price_at(profile, best_step), units):
        best = _revenue_at(profile, points, best_step, units)
    before, move, width, edge, edge_move = hint
    low = last + 1 if profile.min_fill_rate > 1.0 else 0
    if low <= last and profile.min_fill_rate > 0.0 and profile.ordered:
        low = first_filling(profile, points, units, last, edge + edge_move)
    if low <= last:
        guess = before + move if before >= 0 else (low + last) // 2
        step, value, width = _search(profile, points, units, low, last, guess, width)
        if not (profile.ordered or fills_at(profile, points, price_at(profile, step), units)):
            step, value = _search_runs(profile, points, units, last, guess, width)
        if value > -math.inf and _beats(profile, units, step, value, best_step, best):
            best_step, best = step, value
        if before >= 0:
            move, edge_move = step - before, low - edge
        before, width = step, max(width, abs(step - guess) // 2)
    return best_step, best - outlay(profile, units) + 0.0, Hint(before, move, width, low, edge_move)


@leaf
def best_listed_price(profile: Record, points: Floats, units: int) -> tuple[int, float]:
    """The best step of a list, or of a fixed price, and its return: all are tried."""
    best_step, best = profile.steps, -math.inf
    for step in range(profile.steps + 1):
        price = allowed_price(profile, points, step)
        if fills_at(profile, points, price, units):
            mean = mean_demand(profile, points, price)
            value = net_revenue(profile, points, price, mean, units)[0]
            if _beats(profile, units, step, value, best_step, best):
                best_step, best = step, value
    return best_step, best - outlay(profile, units) + 0.0
