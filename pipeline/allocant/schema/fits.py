"""The tables that a fit produces. Each column has its meaning, which the docs repeat."""

import pyarrow as pa
import pyarrow.compute as pc

TEXT, NUMBER, COUNT = pa.string(), pa.float64(), pa.int64()


def column(name: str, kind: pa.DataType, doc: str) -> pa.Field:
    return pa.field(name, kind, metadata={"doc": doc})


DEMAND = [
    column("curve", TEXT, "The curve of mean demand over the whole coming season."),
    column("alpha", NUMBER, "The curve's alpha before any rival's term, after `unit_scale`."),
    column("beta", NUMBER, "The curve's beta."),
    column("distribution", TEXT, "The distribution of the coming season's demand."),
    column("cv", NUMBER, "The spread, in the meaning that `distribution` gives it."),
    column("multipliers", pa.list_(NUMBER), "For `empirical` demand; otherwise null."),
    column("demand_cv", NUMBER, "Demand's standard deviation over `reference_demand`."),
    column("elasticity", NUMBER, "The season's signed price elasticity at `reference_price`."),
    column("elasticity_se", NUMBER, "Its standard error; null if it cannot be learned."),
    column("pooled_share", NUMBER, "The share of the elasticity that is borrowed, 0 to 1."),
    column("reference_price", NUMBER, "The median price of the last year, or 52 periods."),
    column("reference_demand", NUMBER, "The coming season's mean demand at that price."),
]
VALIDATION = [
    column("terms", TEXT, "What the model holds besides a level and the price."),
    column("holdout_periods", COUNT, "The number of held-out periods scored."),
    column("holdout_crps", NUMBER, "Their mean CRPS, in units a period; lower is better."),
    column("holdout_coverage", NUMBER, "The share of them inside their 90% interval."),
    column("holdout_error", NUMBER, "Their absolute forecast errors over their sales."),
    column(
        "correlation",
        NUMBER,
        "The correlation of the normal scores of any two of the product's segments' demand in "
        "the coming season; null if it has one segment.",
    ),
    column("cross", NUMBER, "Demand's response to a rival's price; null without that column."),
    column("cross_elasticity", NUMBER, "The same as an elasticity, at `rival_price`."),
    column("rival_price", NUMBER, "The rival's latest price, at which `reference_demand` holds."),
    column(
        "promotions_known",
        pa.bool_(),
        "Whether a control may record promotions: it is yes/no, or it moves with the price.",
    ),
]
BY_PERIOD = [
    column("first_date", pa.date32(), "The date of the first coming period; null without dates."),
    column("period_days", NUMBER, "The days in a period; a month has 30.4375."),
    column(
        "period_means",
        pa.list_(pa.float32()),
        "Each coming period's mean demand, at the calendar's price or else `reference_price`.",
    ),
    column("period_sds", pa.list_(pa.float32()), "The standard deviations of those demands."),
    column(
        "period_prices",
        pa.list_(NUMBER),
        "The calendar's price for each period, or null; a null list if it plans none.",
    ),
    column("rate_cv", NUMBER, "The spread of the segment's rate of demand, which lasts."),
    column("chain_cv", NUMBER, "The spread that lasts and that the product's segments share."),
    column("period_cv", NUMBER, "The spread that is new in each period, beyond that of counting."),
]

_KEYS = [
    column("product", TEXT, "The product; null if the history has no product column."),
    column("segment", TEXT, "The segment."),
]

FITS = pa.schema(
    [
        *_KEYS,
        column("observations", COUNT, "The number of periods fitted."),
        *DEMAND,
        column("price_min", NUMBER, "The lowest price of the segment's last year."),
        column("price_max", NUMBER, "The highest price of its last year."),
        column("cost", NUMBER, "The latest unit cost in the history; null if it has none."),
        *VALIDATION,
        column("notes", TEXT, "What to know before trusting this row; empty if nothing."),
        column("latest_price", NUMBER, "The price of the latest period."),
        column("lowest_price", NUMBER, "The lowest price of any period."),
        column("highest_price", NUMBER, "The highest price of any period."),
        column(
            "recent_sales",
            NUMBER,
            "What a season would sell at the pace of the history's last 8 weeks, 3 periods or "
            "season, whichever is longest.",
        ),
        column("recent_price", NUMBER, "The mean price of those sales."),
        column("active", pa.bool_(), "False if sales have stopped, so that it gets no stock."),
        column(
            "on_hand", NUMBER, "The latest stock on hand; null if there is none or it is stale."
        ),
        column("regular_price", NUMBER, "The latest price that was no promotion."),
        *BY_PERIOD,
        column(
            "may_be_sold_out", pa.bool_(), "Whether it stopped while its store and product sell."
        ),
        column("sales_notes", TEXT, "The `notes` that are not about the response to price."),
    ]
)


def forecast_periods(fits: pa.Table | None) -> int:
    """The coming periods that each fit covers. Without any by period, the season is one."""
    if not fits or "period_means" not in fits.column_names:
        return 1
    return len(fits["period_means"][0].as_py() or ()) or 1


def without_price_notes(fits: pa.Table) -> pa.Table:
    """The fits for a plan whose prices are all fixed."""
    place, notes = fits.column_names.index("notes"), pc.coalesce(fits["sales_notes"], fits["notes"])
    return fits.set_column(place, fits.field(place), notes)


LABELS = pa.schema(
    [
        column("product", TEXT, "The product that is described; null for a segment's label."),
        column("segment", TEXT, "The segment that is described; null for a product's label."),
        column("header", TEXT, "The history's column, such as `Style` or `Region`."),
        column("value", TEXT, "What it says."),
    ]
)

OBSERVATIONS = pa.schema(
    [
        *_KEYS,
        column("period", COUNT, "The period's number; the history's first is 1."),
        column("date", pa.date32(), "The period's date; null if the history has no dates."),
        column("price", NUMBER, "The period's mean price, weighted by units."),
        column("units", NUMBER, "Units sold less returns, after `unit_scale`."),
        column("stockout", pa.bool_(), "Whether stock ran out, so that demand may be higher."),
        column(
            "adjusted_units",
            NUMBER,
            "Those sales moved to the coming season's level, length and controls.",
        ),
    ]
)
