"""A history with a column for each period, as a pivot table has, or for each product or store."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allocant.history.guesses import numbers_in
from allocant.messages import Severity
from allocant.phrases import quoted
from allocant.readers.composite import count_groups
from allocant.readers.dates import is_date, is_month_name, read_counters
from allocant.readers.grid import unpivot
from allocant.readers.headers import header_key
from allocant.readers.names import is_total
from allocant.readers.recognition import NO_COLUMN, Layout, candidates, role_word
from allocant.readers.reporting import input_error
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import PARTS_OF_YEAR, PLACE, PROMOTION, YEAR
from allocant.readers.usual_values import plain
from allocant.schema.history import History

_FEWEST_ACROSS = 4


def periods_across(sheet: Sheet) -> dict[str, str]:
    """The headers that are periods, if there are several, each with its date or number."""
    headers = sheet.headers
    months = list(filter(is_month_name, headers))
    for found in (
        {header: header for header in headers if is_date(header)},
        {header: header for header in headers if read_counters([header])},
        {header: str(number) for number, header in enumerate(months, 1)},
    ):
        if len(found) >= _FEWEST_ACROSS:
            return found
    return {}


def with_periods_down(sheet: Sheet, history: History) -> Sheet:
    """The sheet with a `date` and `units` column in place of any columns of periods."""
    if history.columns.units or history.count_rows or sheet.has("units") or sheet.has("date"):
        return sheet
    periods = periods_across(sheet)
    if not periods:
        return sheet
    first, *_, last = periods
    span = f"the columns {first!r} to {last!r}"
    sheet.log.warn("periods_across", f"{span} are taken as periods of units sold", Severity.NOTE)
    if not sheet.grid.headers[0] and not sheet.has("segment"):  # a pivot table's empty corner
        sheet = sheet.with_grid(replace(sheet.grid, headers=["segment", *sheet.grid.headers[1:]]))
    names = [header for header in sheet.headers if header not in periods]
    down = sheet.with_grid(unpivot(sheet.without_totals(names).grid, periods))
    if not len(down):
        raise input_error("empty_table", sheet.label, f"{span} are empty")
    return down


def names_across(sheet: Sheet, layout: Layout) -> list[str]:
    """The unused columns, if they can only be the units of a product or a segment each.

    Then a date has one row, and they all hold counts, none of which is a multiple of another.
    """
    keys = [h for role in ("date", "segment", "product") for h in layout.headers(role)]
    no_units = (YEAR, PROMOTION, *PARTS_OF_YEAR.values())
    headers = [h for h in layout.unused() if not is_total(h) and not candidates([h], no_units)]
    if "date" not in layout.header or {"segment", "product"} <= set(layout.header):
        return []
    if len(headers) < 2 or count_groups(sheet, keys) < 0.95 * len(sheet):
        return []
    columns = [numbers_in(sheet, header) for header in headers]
    counts = [c for c in columns if c is not None and (c == np.rint(c)).all() and np.ptp(c) > 0]
    shapes = {np.round(c / np.abs(c).sum(), 9).tobytes() for c in counts}
    return headers if len(shapes) == len(headers) else []


def with_names_down(sheet: Sheet, headers: Sequence[str], layout: Layout) -> Sheet:
    """The sheet with `units` and a `product` or a `segment` in place of a column for each."""
    stores = all(re.search(PLACE, plain(header)) for header in headers)
    role = "product"
    if not layout.is_open("product") or (stores and layout.is_open("segment")):
        role = "segment"
    if not layout.is_open(role):
        cause = "a list of `units` stands for products or stores, but both have a column"
        raise input_error("units_across", sheet.label, cause)
    cause = f"the columns {quoted(headers, 4)} are taken as the units of a {role_word(role)} each"
    if role == "product" and layout.is_open("segment"):
        fix = layout.fix("product", NO_COLUMN, "if they are stores")
        sheet.log.warn("products_across", cause, fixes=[fix])
    else:
        sheet.log.warn("names_across", cause, Severity.NOTE)
    keys = set(map(header_key, headers))
    across = {header: header for header in sheet.headers if header_key(header) in keys}
    return sheet.with_grid(unpivot(sheet.grid, across, role))
