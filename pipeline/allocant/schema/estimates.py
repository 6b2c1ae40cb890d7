"""The columns of `fits` that the estimation fills."""

import pyarrow as pa

from allocant.schema.columns import COUNT, NUMBER, TEXT, column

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
