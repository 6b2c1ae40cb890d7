"""The tables that a fit produces."""

import pyarrow as pa


def _field(name: str, kind: pa.DataType, doc: str) -> pa.Field:
    return pa.field(name, kind, metadata={"doc": doc})


_TEXT, _NUMBER, _COUNT = pa.string(), pa.float64(), pa.int64()
_KEYS = [
    _field("product", _TEXT, "The product; null if the history has no product column."),
    _field("segment", _TEXT, "The segment."),
]

FITS = pa.schema(
    [
        *_KEYS,
        _field("observations", _COUNT, "The number of periods fitted."),
        _field("curve", _TEXT, "The curve of mean demand over the whole coming season."),
        _field("alpha", _NUMBER, "The curve's alpha, in units after `unit_scale`."),
        _field("beta", _NUMBER, "The curve's beta."),
        _field("distribution", _TEXT, "The distribution of the coming season's demand."),
        _field("cv", _NUMBER, "The spread, in the meaning that `distribution` gives it."),
        _field("multipliers", pa.list_(_NUMBER), "For `empirical` demand; otherwise null."),
        _field("demand_cv", _NUMBER, "Demand's standard deviation over `reference_demand`."),
        _field("elasticity", _NUMBER, "The signed price elasticity at `reference_price`."),
        _field("elasticity_se", _NUMBER, "Its standard error; null if it cannot be learned."),
        _field("pooled_share", _NUMBER, "The share of the elasticity that is borrowed, 0 to 1."),
        _field("reference_price", _NUMBER, "The median price of the latest 52 periods."),
        _field("reference_demand", _NUMBER, "The coming season's mean demand at that price."),
        _field("price_min", _NUMBER, "The lowest price of any period."),
        _field("price_max", _NUMBER, "The highest price of any period."),
        _field("cost", _NUMBER, "The latest unit cost in the history; null if it has none."),
        _field("terms", _TEXT, "What the model holds besides a level and the price."),
        _field("holdout_periods", _COUNT, "The number of held-out periods scored."),
        _field("holdout_crps", _NUMBER, "Their mean CRPS, in units a period; lower is better."),
        _field("holdout_coverage", _NUMBER, "The share of them inside their 90% interval."),
        _field("holdout_error", _NUMBER, "Their absolute forecast errors over their sales."),
        _field("notes", _TEXT, "What to know before trusting this row; empty if nothing."),
    ]
)

OBSERVATIONS = pa.schema(
    [
        *_KEYS,
        _field("period", _COUNT, "The period's number; the history's first is 1."),
        _field("date", pa.date32(), "The period's date; null if the history has no dates."),
        _field("price", _NUMBER, "The period's mean price, weighted by units."),
        _field("units", _NUMBER, "Units sold less returns, after `unit_scale`."),
        _field("stockout", pa.bool_(), "Whether stock ran out, so that demand may be higher."),
        _field(
            "adjusted_units",
            _NUMBER,
            "Those sales moved to the coming season's level, length and controls.",
        ),
    ]
)
