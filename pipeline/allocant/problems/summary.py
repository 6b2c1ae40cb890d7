"""The kinds of problem that a summary may tell of."""

from duckdb import DuckDBPyConnection

from allocant.problems.booking.summary import Bookings
from allocant.problems.markdowns.summary import Markdowns
from allocant.problems.prepacks.summary import Cartons
from allocant.problems.replenishment.summary import SeasonDeliveries, TopUps
from allocant.problems.rival.summary import Rival
from allocant.problems.shared_limits.summary import Budget, Space
from allocant.problems.soft_minimums.summary import Shortfalls
from allocant.problems.styles.summary import PricePaths, SharedPrices
from allocant.problems.transfers.summary import Transfers
from allocant.problems.upfront.summary import Deliveries
from allocant.summary.formats import MoneyFormat, amount
from allocant.summary.plans import StudyViews
from allocant.summary.study import StudySummary

KINDS = (
    Markdowns,
    PricePaths,
    SharedPrices,
    Rival,
    Cartons,
    Budget,
    Space,
    Shortfalls,
    Bookings,
    Transfers,
    TopUps,
    SeasonDeliveries,
    Deliveries,
)
"""`Deliveries` is the decision of any plan that has no other, so it comes last."""


def summarise(
    connection: DuckDBPyConnection, study: str, money: MoneyFormat = amount
) -> StudySummary:
    """`connection` holds the views, and `money` formats the sums in sentences."""
    return StudySummary(StudyViews(connection, study, money), KINDS)
