"""The best price for a given quantity, over a ladder or a continuous range.

Takings can have several peaks and kinks in price. The search climbs the nearest peak, then walks
to both ends of the range. A bound on how convex takings can be tells it how far it may step
without passing anything better. Prices are counted in steps from `price_min`.
"""

import math

from allocant.compiled import leaf
from allocant.model.arrays import Floats, Record
from allocant.model.curves import LINEAR, curve_shape, mean_demand
from allocant.model.distributions import expected_demand, sales_and_demand
from allocant.model.returns import fills, fills_at, outlay, sale_worth, takings

TOLERANCE = 1e-7
"""On a continuous range, no other price earns this share more. A ladder has no tolerance."""
_POLISH = 1e-11
_ROUNDING = 1e-13


@leaf
def price_at(profile: Record, step: int) -> float:
    price: float = profile.price_min + step * profile.price_step
    if profile.ladder and profile.price_step > 1e-4 and price < 1e5:
        decimal = math.floor(price * 1e9 + 0.5) / 1e9  # 0.1 + 0.2 is 0.3 on a price list.
        if abs(decimal - price) < 1e-15 * price:
            price = decimal
    if step == profile.steps and not profile.ladder:
        return float(profile.price_max)
    return min(price, float(profile.price_max))


@leaf
def _step_near(profile: Record, price: float) -> int:
    step = (price - profile.price_min) / profile.price_step
    return int(min(max(step, 0.0), profile.steps))


@leaf
def _takings(profile: Record, points: Floats, step: int, units: int) -> float:
    price = price_at(profile, step)
    return takings(profile, points, price, mean_demand(profile, price), units)[0]


@leaf
def _noise(profile: Record, value: float, units: int) -> float:
    return float(_ROUNDING * (abs(value) + profile.shortage_cost * units))


@leaf
def _beats(
    profile: Record, units: int, step: int, value: float, best_step: int, best: float
) -> bool:
    """Of two prices that earn the same, the higher wins."""
    noise = _noise(profile, value, units)
    return value > best + noise or (value >= best - noise and step > best_step)


@leaf
def _convexity(profile: Record, points: Floats, units: int, low: float, high: float) -> float:
    """A bound on the second derivative of takings between two prices with demand.

    With s expected sales and w a sale's worth, it is at most s_m (w m'' + 2 m') + w s_mm m'^2.
    Without a fixed `sd`, s is concave in m and 0 at 0, so s_m <= s/m and s_mm <= 0. With one,
    s_m <= 2 s/m and s_mm <= 3 s/m^2; for a law that shifts, also s_m <= 1 and s_mm <= 0.4/sd.
    """
    if profile.beta == 0.0:
        return 0.0
    fall_low, bend_low = curve_shape(profile, low)
    fall_high, bend_high = curve_shape(profile, high)
    worth = sale_worth(profile, high)
    bend = max(sale_worth(profile, low) * bend_low - 2.0, worth * bend_high - 2.0, 0.0)
    if bend == 0.0 and profile.sd == 0.0:
        return 0.0
    mean = mean_demand(profile, low)
    sales = min(float(units), expected_demand(profile, points, mean))
    fall = max(fall_low, fall_high)
    if profile.sd == 0.0:
        return sales * fall * bend
    first, second = 2.0 * sales * fall, 3.0 * sales * fall * fall
    if profile.shifts:
        slope = fall_low * mean
        first, second = min(first, slope), min(second, 0.4 * slope * slope / profile.sd)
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
    """How far from the price `here` towards `end` takings cannot gain more than `room`.

    They rose by `rise` from the price `behind`. Their gain over a distance t is at most that
    secant's, plus M t (t + h)/2, with M the convexity and h the secant's length.
    """
    if room <= 0.0 or here == behind:
        return 0.0
    length = abs(here - behind)
    slope = rise / length
    trial = abs(end - here)
    if slope > 0.0:
        trial = min(trial, room / slope)
    reach = 0.0
    for _ in range(8):
        far = min(here + trial, end) if end > here else max(here - trial, end)
        convexity = _convexity(profile, points, units, min(behind, far), max(behind, far))
        if convexity == 0.0:
            return trial
        linear = slope + 0.5 * convexity * length
        root = math.sqrt(linear * linear + 2.0 * convexity * room)
        safe = 2.0 * room / (linear + root) if linear > 0.0 else (root - linear) / convexity
        reach = max(reach, min(safe, trial))
        if 4.0 * safe >= trial:
            break
        trial = math.sqrt(safe * trial)
    return reach


@leaf
def _climb(
    profile: Record, points: Floats, units: int, low: int, high: int, peak: int, width: int
) -> tuple[int, float, int, float, float]:
    """From the step `peak` to a local one: its step, takings, width, and takings at each side."""
    value = _takings(profile, points, peak, units)
    while True:
        left, right = max(peak - width, low), min(peak + width, high)
        below = _takings(profile, points, left, units) if left < peak else value
        above = _takings(profile, points, right, units) if right > peak else value
        if max(below, above) > value + _noise(profile, value, units):
            peak, value = (left, below) if below > above else (right, above)
            width = min(2 * width, high - low)
            continue
        inside = left < peak < right
        level = not profile.ladder and value - min(below, above) <= _POLISH * abs(value)
        # At an end of the range no secant covers the first interval, so it must be short.
        short = width * profile.price_step <= (1e-4 if inside else 1e-9) * price_at(profile, peak)
        settled = width == 1 or (level and short)
        if settled:
            return peak, value, width, below, above
        if inside:
            drop_left, drop_right = (
                (value - below) / (peak - left),
                (value - above) / (right - peak),
            )
            if drop_left > 0.0 and drop_right > 0.0:
                shift = (drop_left * (right - peak) - drop_right * (peak - left)) / 2.0
                vertex = peak + round(shift / (drop_left + drop_right))
                at_vertex = _takings(profile, points, vertex, units)
                if at_vertex > value:
                    peak, value, width = vertex, at_vertex, max(width // 8, 1)
        width = max(width // (4 if inside else 64), 1)


@leaf
def _search(
    profile: Record, points: Floats, units: int, low: int, high: int, guess: int, width: int
) -> tuple[int, float, int]:
    """The best step from `low` to `high`, its takings, and a width to start the next search."""
    # While a sale is worth less than nothing, takings rise with price.
    start = max(low, min(_step_near(profile, -sale_worth(profile, 0.0)), high))
    while start < high and sale_worth(profile, price_at(profile, start)) < 0.0:
        start += 1
    peak, value, width, below, above = _climb(
        profile, points, units, start, high, min(max(guess, start), high), max(width, 1)
    )
    best_step, best = peak, value
    left, right = max(peak - width, start), min(peak + width, high)
    for direction in (1, -1):
        end, here, at_here = high if direction > 0 else start, peak, value
        behind, at_behind = (left, below) if direction > 0 else (right, above)
        if behind == here:
            here, at_here = (right, above) if direction > 0 else (left, below)
        while True:
            if profile.ladder and _beats(profile, units, here, at_here, best_step, best):
                best_step, best = here, at_here
            noise = _noise(profile, best, units)
            if at_here > best + noise:
                best_step, best, _, _, _ = _climb(
                    profile, points, units, start, high, here, abs(here - behind)
                )
            if here == end:
                break
            slack = TOLERANCE * abs(best - outlay(profile, units)) + 100.0 * noise + 1e-200
            room = best - at_here + (-2.0 * noise if profile.ladder else slack)
            price, last = price_at(profile, here), price_at(profile, end)
            rise = at_here - at_behind + _noise(profile, at_here, units)
            reach = _safe_reach(
                profile, points, units, price_at(profile, behind), price, last, rise, room
            )
            if reach >= abs(last - price):
                break
            stride = min(int(reach / profile.price_step) + 1, abs(end - here))
            behind, at_behind = here, at_here
            here += direction * stride
            at_here = _takings(profile, points, here, units)
    if start > low:
        at_loss = _takings(profile, points, start - 1, units)
        if at_loss > best:
            best_step, best = start - 1, at_loss
    return best_step, best, width


@leaf
def _run_end(profile: Record, points: Floats, units: int, low: int, high: int) -> tuple[int, bool]:
    """The last step of a run from `low` that all meets the fill rate or all misses it; which."""
    sales, demand = sales_and_demand(profile, points, price_at(profile, low), float(units))
    met = fills(profile, sales, demand)
    stride = high - low
    while low < high and stride > 0:
        far = min(low + stride, high)
        far_sales, far_demand = sales_and_demand(
            profile, points, price_at(profile, far), float(units)
        )
        same = fills(profile, far_sales, far_demand) == met
        if same and not profile.ordered and far > low + 1:
            # Sales and demand both fall with price, which bounds the fill rate in between.
            same = (
                fills(profile, far_sales, demand) if met else not fills(profile, sales, far_demand)
            )
        if same:
            low, sales, demand = far, far_sales, far_demand
            stride = (stride + 1) // 2 if profile.ordered else 2 * stride
        else:
            stride //= 2
    return low, met


@leaf
def _last_with_demand(profile: Record) -> int:
    if profile.alpha == 0.0:
        return -1
    if profile.curve != LINEAR or profile.beta == 0.0:
        return int(profile.steps)
    step = min(_step_near(profile, profile.alpha / profile.beta) + 1, profile.steps)
    while step >= 0 and mean_demand(profile, price_at(profile, step)) <= 0.0:
        step -= 1
    return int(step)


@leaf
def best_price(
    profile: Record, points: Floats, units: int, guess: int, width: int
) -> tuple[int, float, int]:
    """The best step for these units, its return, and a width to start the next search.

    The return is minus infinity if no price meets the fill rate. `guess` and `width` say where
    to look first.
    """
    best_step, best = profile.steps, -math.inf
    last = _last_with_demand(profile)
    if units == 0 or profile.steps == 0 or last < best_step:
        if fills_at(profile, points, price_at(profile, best_step), units):
            best = _takings(profile, points, best_step, units)
        if units == 0 or last < 0 or profile.steps == 0:
            return best_step, best - outlay(profile, units) + 0.0, width
    low = 0
    if profile.min_fill_rate > 1.0 or (
        profile.ordered and not fills_at(profile, points, price_at(profile, last), units)
    ):
        low = last + 1
    high, met, free = last, True, True
    while low <= last:
        # The whole range comes first, since the fill rate seldom binds; then run by run.
        if not free:
            high, met = _run_end(profile, points, units, low, last)
        if met:
            step, value, width = _search(profile, points, units, low, high, guess, width)
            if free and not fills_at(profile, points, price_at(profile, step), units):
                free = False
                continue
            if _beats(profile, units, step, value, best_step, best):
                best_step, best = step, value
        low = high + 1
    return best_step, best - outlay(profile, units) + 0.0, width
