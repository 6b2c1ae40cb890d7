"""What a column's cells suggest that it holds, where its header is unknown or misleads."""

import numpy as np

from allocant.arrays import Floats
from allocant.readers.composite import count_groups, splits
from allocant.readers.dates import is_date
from allocant.readers.recognition import Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import MOVEMENT_TYPE

_SAMPLE = 5_000
_READABLE = 0.95


def numbers_in(sheet: Sheet, header: str, flags: bool = False) -> Floats | None:
    """A sample of the column's numbers, if it has some and nearly nothing else."""
    trial = sheet.sample(_SAMPLE)
    filled = np.count_nonzero(~trial.column(header).blank())
    values = trial.flags(header) if flags else trial.numbers(header)
    values = values[~np.isnan(values)]
    if any(fault.fixes for fault in trial.log.faults):  # it takes a setting to read them
        return None
    return values if filled and len(values) >= _READABLE * filled else None


def date_columns(sheet: Sheet, layout: Layout) -> list[str]:
    """The unused columns of written dates that change within a segment's rows of a product."""
    sample, found = sheet.sample(_SAMPLE), []
    keys = [*layout.headers("segment"), *layout.headers("product")]
    for header in layout.unused():
        cells = sample.column(header).texts[:20]
        written = [c for c in cells if not c.replace(".", "", 1).isdigit() or len(c) == 8]
        if len(cells) < 3 or sum(map(is_date, written)) < 0.9 * len(cells):
            continue
        trial = sample.copy()
        if np.isnat(trial.dates(header)).mean() <= 1 - _READABLE and splits(sheet, keys, header):
            found.append(header)
    return found


def counts_no_time(sheet: Sheet, header: str, dates: str) -> bool:
    """Whether a column of small numbers goes up and down as the dates go by, as no period does."""
    sample = sheet.sample(_SAMPLE)
    counters = sample.periods(header)
    if counters is None:
        return False
    days, first = np.unique(sample.dates(dates), return_index=True)
    fixed = count_groups(sample, [dates, header]) == count_groups(sample, [dates])
    coarser = len(np.unique(counters)) < len(days)
    return bool(fixed and coarser and (np.diff(counters[first]) < 0).mean() > 0.1)


def likely_columns(sheet: Sheet, layout: Layout) -> dict[str, list[str]]:
    """For the segment, units, date and price, the unused columns that could be it, likeliest first.

    They are offered and never taken. Names are text that recurs, and units are whole numbers that
    vary more than a price does.
    """
    dates, sample = date_columns(sheet, layout), sheet.sample(_SAMPLE)
    names, numbers = [], {}
    for header in layout.unused():
        if header in dates or candidates([header], (MOVEMENT_TYPE,)):
            continue
        if (values := numbers_in(sample, header)) is not None:
            numbers[header] = values
        elif 1 < len(sample.column(header).texts) <= len(sample) / 2:
            names.append(header)
    whole = [h for h, values in numbers.items() if (values == np.rint(values)).all()]
    counts = {h: np.unique(numbers[h], return_counts=True)[1] for h in whole}
    varied = [h for h in whole if len(counts[h]) > 2]
    # The codes of stores or products are few, and each has as many rows as the others.
    codes = [h for h in varied if np.ptp(counts[h]) == 0 and len(counts[h]) <= len(sample) / 4]
    units = sorted((h for h in varied if h not in codes), key=lambda h: _unlike_units(numbers[h]))
    prices = [h for h in numbers if h not in codes and (numbers[h] > 0).mean() > 0.9]
    if "units" not in layout.header:
        prices = [header for header in prices if header not in units[:1]]
    return {"segment": [*names, *codes], "units": units, "date": dates, "price": prices}


def _unlike_units(values: Floats) -> float:
    """Lower the more they vary for their size, and a little lower the smaller they are."""
    size = np.abs(values).mean()
    return float(0.1 * np.log(size) - values.std() / size)
