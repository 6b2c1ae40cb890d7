"""The rules between a segment's fields: which are needed, which are ignored, which must agree."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.inputs.values import BAD, Layer, Rank, Values, unset
from allocant.schema.demand import DISTRIBUTIONS
from allocant.schema.fields import CHOICES, PRICING, SEGMENT_FIELDS


class Finding(NamedTuple):
    """A fault, or a warning, in the rows that are set."""

    rows: Flags
    field: str
    cause: str
    fatal: bool = True


class Resolver:
    """Resolves a layer of segment fields: fills in defaults and clears what no rule uses."""

    def __init__(self, layer: Layer, size: int, values: Values) -> None:
        columns = dict.fromkeys(SEGMENT_FIELDS, unset(size))
        columns |= {name: layer[name] for name in SEGMENT_FIELDS if name in layer}
        self.fields: dict[str, Floats] = {
            name: values.with_default(name, column.values) for name, column in columns.items()
        }
        self._ranks = {name: column.ranks for name, column in columns.items()}
        self._lengths = np.array([*map(len, values.lists), 0])

    def resolve(self) -> Iterator[Finding]:
        for rule in (self._demand, self._spread, self._pricing, self._agreement):
            yield from (finding for finding in rule() if finding.rows.any())

    def _has(self, name: str) -> Flags:
        return ~np.isnan(self.fields[name])

    def _is(self, name: str, *choices: str) -> Flags:
        found = np.zeros(len(self.fields[name]), bool)
        for choice in choices:
            found |= self.fields[name] == CHOICES[name].index(choice)
        return found

    def _clear(self, rows: Flags, *names: str) -> None:
        for name in names:
            if (rows & self._has(name)).any():
                self.fields[name] = np.where(rows, np.nan, self.fields[name])

    def _needs(self, rows: Flags, name: str, why: str = "") -> Finding:
        return Finding(rows & ~self._has(name), name, f"missing{why}")

    def _either(self, rows: Flags | bool, one: str, other: str) -> Finding:
        """Of two fields that say the same thing, the one of higher rank stays."""
        both = rows & self._has(one) & self._has(other)
        self._clear(both & (self._ranks[one] > self._ranks[other]), other)
        self._clear(both & (self._ranks[one] < self._ranks[other]), one)
        level = both & (self._ranks[one] == self._ranks[other])
        return Finding(level, one, f"give `{one}` or `{other}`, not both")

    def _demand(self) -> Iterator[Finding]:
        yield self._either(True, "mean", "curve")
        yield self._needs(~self._has("mean"), "curve", "; give `curve` or `mean`")
        for name in ("alpha", "beta"):
            yield self._needs(self._has("curve") & ~self._has("mean"), name, "; the curve needs it")
        self._clear(~self._has("curve"), "alpha", "beta")
        yield self._needs(np.ones_like(self._has("cost")), "cost")

    def _spread(self) -> Iterator[Finding]:
        def laws(spread: str) -> list[str]:
            return [name for name, law in DISTRIBUTIONS.items() if law.spread == spread]

        yield self._needs(np.ones_like(self._has("cv")), "distribution")
        self._clear(self._is("distribution", *laws("unused")), "cv", "sd")
        yield self._either(True, "cv", "sd")
        needed = self._is("distribution", *laws("needed")) & ~self._has("sd")
        yield self._needs(needed, "cv", "; this distribution needs `cv` or `sd`")
        empirical = self._is("distribution", "empirical")
        self._clear(~empirical, "multipliers", "weights")
        yield self._needs(empirical, "multipliers", "; `empirical` needs it")
        if empirical.any():
            listed, weights = (
                self._lengths[np.nan_to_num(self.fields[name], nan=-1, posinf=-1).astype(int)]
                for name in ("multipliers", "weights")
            )
            uneven = (listed * weights > 0) & (listed != weights)
            yield Finding(uneven, "weights", "needs one weight for each multiplier")

    def _pricing(self) -> Iterator[Finding]:
        def own(name: str) -> Flags:
            return self._has(name) & (self._ranks[name] > Rank.FITTED)

        whole = np.array([np.all([*map(self._has, names)], 0) for names in PRICING.values()])
        begun = np.array([np.any([*map(own, names)], 0) for names in PRICING.values()])
        # A complete rule of the user's; else one they began, to name what it lacks; else the fit's.
        allowed = np.where((whole & begun).any(0), whole & begun, begun)
        allowed = np.where(allowed.any(0), allowed, whole)
        open_rule, count = ~self._has("pricing"), allowed.sum(0)
        hint = "give `price`, or `price_min` and `price_max`, or `b1` and `b2`"
        yield Finding(open_rule & (count == 0), "pricing", f"missing; {hint}")
        several = f"missing, and the fields allow more than one of {', '.join(PRICING)}"
        yield Finding(open_rule & (count > 1), "pricing", several)
        inferred = np.where(count == 1, allowed.argmax(0), BAD)
        self.fields["pricing"] = np.where(open_rule, inferred, self.fields["pricing"])
        for rule, names in PRICING.items():
            chosen = self._is("pricing", rule)
            yield from (self._needs(chosen, name, f"; {rule} pricing needs it") for name in names)
            self._clear(~chosen, *names)
        self._clear(~self._is("pricing", "optimal"), "price_step")

    def _compare(self, rows: Flags, name: str, relation: str, other: str) -> Finding:
        values, others = self.fields[name], self.fields[other]
        rows = rows & (values != BAD) & (others != BAD)
        first = rows.argmax()
        cause = f"{values[first]:.12g} {relation} `{other}`, which is {others[first]:.12g}"
        return Finding(rows, name, cause)

    def _agreement(self) -> Iterator[Finding]:
        fields = self.fields
        yield self._compare(fields["b1"] <= fields["b2"], "b1", "must be above", "b2")
        for low, high in (("price_min", "price_max"), ("min_units", "max_units")):
            yield self._compare(fields[low] > fields[high], low, "must not be above", high)
        free = self._is("pricing", "scarcity") & (fields["cost"] == 0)
        yield Finding(free, "cost", "must be above 0 under scarcity pricing")
        fine = (fields["price_step"] < 1e-12 * fields["price_max"]) & (fields["price_max"] != BAD)
        yield Finding(fine, "price_step", "is too fine for a float; leave it out for any price")
        power = self._is("curve", "power")
        for name in ("price", "price_min"):
            yield Finding(power & (fields[name] == 0), name, "must be above 0 on a power curve")
        with np.errstate(all="ignore"):
            lowest = np.fmin(fields["price"], fields["price_min"])
            lowest = np.where(self._is("pricing", "scarcity"), fields["cost"], lowest)
            peak = fields["alpha"] * np.where(power, lowest ** -fields["beta"], 1.0)
            known = np.isfinite(fields["alpha"] + fields["beta"] + np.log(lowest))
        yield Finding(
            known & ~(peak <= 1e100), "alpha", "makes demand at the lowest price overflow"
        )
        gain = self._compare(fields["salvage"] > fields["cost"], "salvage", "is above", "cost")
        yield gain._replace(cause=f"{gain.cause}, so unsold units make a profit", fatal=False)
