"""Advice works: each option that `plan` offers is typed as it was printed, and ends its message.

No case reaches these codes, which also have a fix: `too_many_gaps`, `swapped_dates`,
`movements_as_sales`, `possible_column` and `columns_taken`, and the `too_large` of a simulation.
"""

import re
import shlex
import sys
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import openpyxl
import pytest

from allocant.cli import main
from allocant.messages import Message, as_option

_WORD = r"""(?:'[^']*'|"'"|[^\s'"])+?"""
_OFFER = re.compile(rf"add (--[a-z-]+ {_WORD})(?=[,;] | \[\w+\]$|$)")
DAYS = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(30)]


def text(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def series(store, level=40, elasticity=2, prices=(8, 9, 10), days=DAYS):
    random = np.random.RandomState(sum(store.encode()))
    paid = random.choice(prices, len(days))
    sold = random.poisson(level * (paid / 10) ** -elasticity)
    return [[day, store, *pair] for day, *pair in zip(days, paid, sold, strict=True)]


HEADER = "Date,Store,Price,Units"
A, B, C = series("Ash"), series("Bay", 25), series("Cove", 60)
SALES = text(HEADER, A + B)
STORES = "Store,Forecast\nAsh,30\nBay,50"
CURVES = "Store,Curve,Alpha,Beta\nAsh,linear,100,4\nBay,linear,80,3"
DAILY = [date(2025, 1, 6) + timedelta(days=day) for day in range(56)]
KNOWN = "--stock 90 --cost 4 --price 10"
RANGE = "--stock 90 --cost 4 --set price_min=6 --set price_max=20"


class Case(NamedTuple):
    code: str
    files: dict
    """The first is the file to plan."""
    options: str = KNOWN
    values: dict = {}  # noqa: RUF012
    """The user's own value for each word in capitals."""
    only: slice = slice(None)
    """The offers that are true of this input, where a message leaves the choice to the user."""


def sheet(code, table, options=KNOWN, only=slice(None), **values):
    return Case(code, {"t.csv": table}, options, values, only)


def sales(code, rows, header=HEADER, options=KNOWN, only=slice(None), **values):
    return sheet(code, text(header, rows), options, only, **values)


def beside(code, table, history=SALES, options=KNOWN, only=slice(None), **values):
    files = {"t.csv": table, "s.csv": history}
    return Case(code, files, f"--history s.csv {options}", values, only)


def with_column(rows, *cells):
    return [[*row, cells[number % len(cells)]] for number, row in enumerate(rows)]


def calendar(code, rows, only=slice(None), **values):
    history = text(f"{HEADER},Display", with_column(A + B, 0, 1, 3, 2, 5))
    files = {"t.csv": history, "c.csv": text("Date,Display", rows)}
    options = f"{KNOWN} --periods 2 --set controls=[Display] --set calendar=c.csv"
    return Case(code, files, options, values, only)


def twice(rows, one, other, *more):
    """Each row as two sales that a further column tells apart."""
    return [
        [*row[:3], row[3] + extra, word, *more]
        for row in rows
        for extra, word in enumerate((one, other))
    ]


DEAR_AND_CHEAP = [
    [*row[:2], row[2] * times, row[3], word]
    for row in A
    for times, word in ((1, "Socks"), (20, "Coats"))
]
ORDER_LINES = [
    [row[0], store, *row[2:], sku, f"#{number}"]
    for number, row in enumerate(A + B)
    for store, sku in ((row[1], "Mug"), ("", "Jug"))
]
FIRST, LAST = slice(1), slice(-1, None)
NEXT_WEEK = DAYS[-1] + timedelta(weeks=1)
CASES = [
    # What `plan` assumes
    sheet("assumed_spread", STORES),
    sheet("assumed_distribution", STORES, f"{KNOWN} --set cv=0.2", NAME="normal"),
    sheet("assumed_salvage", STORES, VALUE=2),
    sheet("assumed_periods", SALES, N=3),
    sheet("assumed_periods", SALES, f"{KNOWN} --replenish season", N=3),
    sheet("assumed_periods", STORES, f"{KNOWN} --replenish season", N=3),
    sheet("stock_for_each_product", "SKU,Store,Forecast\nKid's tee,Ash,3\nA.1,Ash,4", N=2),
    Case(
        "no_history",
        {"t.csv": "Store,Forecast\nAsh,3", "s.csv": SALES},
        f"{KNOWN} --periods 2",
        {"FILE": "s.csv"},
    ),
    # Reading
    sheet("guessed_encoding", "Store,Forecast\nMünchen,3\nKöln,4".encode("cp1252")),
    sheet(
        "wrong_encoding",
        "Store,Forecast\nKöln,4".encode("cp1252"),
        f"{KNOWN} --set read.encoding=utf-8",
        NAME="cp1252",
    ),
    sheet("ambiguous_number", "Store;Forecast\nAsh;1,200"),
    sales("ambiguous_date", [[f"{day:02}/03/2025", "Ash", 10, 30 + day] for day in range(1, 13)]),
    Case("ambiguous_sheet", {"t.xlsx": {"This week": STORES, "Bob's": STORES}}),
    sheet("ambiguous_column", "Store,Shop,Forecast\na,x,3\nb,y,4"),
    sheet("missing_column", "Loja,Forecast\nAsh,3", HEADER="Loja"),
    sheet("missing_column", STORES, f"{KNOWN} --set columns.mean=Forcast"),
    sales("missing_column", A + B, "Date,Store,Price,Qtde", only=FIRST, HEADER="Qtde"),
    sheet("ignored_column", "name,mean,Case Pack\nAsh,30,6"),
    sheet("market_values_differ", "Store,Forecast,stock\nAsh,30,6\nBay,9,7"),
    sheet(
        "rows_above_header", "Run by,Ann,Monday\nFor,all,shops\nStore,Forecast,On Hand\nAsh,30,2"
    ),
    # Cleaning a history
    sales("repeated_rows", [*A, A[3], *B]),
    sales(
        "repeated_sales",
        with_column([row for row in A + B for _ in range(4)], 1, 1, 2, 3),
        f"{HEADER},Order No",
    ),
    Case(
        "overlapping_files",
        {"t-*.csv": None, "t-1.csv": text(HEADER, A[:20]), "t-2.csv": text(HEADER, A[15:])},
    ),
    sales("outlying_sales", [*A, [NEXT_WEEK, "Ash", 10, 90_000]]),
    sales("outlying_price", [*A[:9], [DAYS[9], "Ash", 900, 40], *A[10:]]),
    sales("partial_last_period", [*A, *B, [NEXT_WEEK, "Ash", 9, 4], [NEXT_WEEK, "Bay", 9, 2]]),
    sales("gaps_as_unknown", A[:9] + A[20:] + B),
    sales("gaps_as_zeros", [row for store in "abc" for row in series(store, 0.7) if row[3]]),
    sales("closing_days", [row for row in series("Ash", days=DAILY) if row[0].weekday() < 6]),
    sales("blank_segment", [[r[0], "" if r[0] > DAYS[0] else r[1], *r[2:]] for r in A + B]),
    sales(
        "total_series", A + B + [[a[0], "Total", 9, a[3] + b[3]] for a, b in zip(A, B, strict=True)]
    ),
    sales("cancelled_orders", with_column(A + B, "Paid", "Paid", "Cancelled"), f"{HEADER},Status"),
    sales("mixed_series", A + B, "Date,Loja,Price,Units"),
    sales("ignored_promotions", with_column(A + B, 0, 0, 1), f"{HEADER},Promo"),
    sales(
        "no_date_column",
        [[n // 2 + 1, *row[1:]] for n, row in enumerate(sorted(A + B))],
        "Vez,Store,Price,Units",
        HEADER="Vez",
    ),
    sales(
        "needs_dates",
        A + B,
        options=f"{KNOWN} --set columns.date=none --set frequency=week",
        HEADER="Date",
    ),
    sales("no_price_column", A + B, "Date,Store,Valor,Units", HEADER="Valor"),
    sales("price_is_revenue", [[*row[:2], row[2] * row[3], row[3]] for row in A + B]),
    sales(
        "assumed_units_column",
        with_column(A + B, 3, 4),
        "Date,Store,Price,Sales,Qtde",
        HEADER="Qtde",
    ),
    sales("composite_product", twice(A, "S", "M", "Tee"), f"{HEADER},Size,Style"),
    sales("composite_segment", twice(A, "North", "South"), f"{HEADER},Region"),
    sales("product_by_price", DEAR_AND_CHEAP, f"{HEADER},Range"),
    sales(
        "mixed_prices",
        [[*row[:4], f"{row[4]} {n}"] for n, row in enumerate(DEAR_AND_CHEAP)],
        f"{HEADER},Note",
        only=LAST,
    ),
    sales("date_by_cells", A + B, "Quando,Store,Price,Units"),
    sales("store_as_segment", twice(A + B, "Home", "Firm"), "Date,Store,Price,Qty,segment"),
    sales("no_segment_column", A + B, "Date,Loja,Price,Units"),
    sales("assumed_column", with_column(A + B, 50, 0, 70), f"{HEADER},Stock On Hand"),
    sales("negative_sales", [*([*row[:3], -row[3]] for row in A), [DAYS[3], "Ash", 9, 500]]),
    sales(
        "unknown_movements", with_column(A + B, "Sale", "Sale", "Receipt", "Zq"), f"{HEADER},Type"
    ),
    sales("ledger", with_column(A + B, "Sale", "Sale", "Sale", "Receipt"), f"{HEADER},Type"),
    sales(
        "converted_measures",
        [*with_column(A, "Each"), *([*row[:2], 12 * row[2], 1, "Dozen"] for row in A)],
        f"{HEADER},UOM",
    ),
    sales("mixed_measures", twice(A, "Each", "Case"), f"{HEADER},UOM", NUMBER=6),
    sales("order_lines", ORDER_LINES, f"{HEADER},SKU,Order No"),
    sales("warehouse_sales", A + B + series("Warehouse", 90)),
    sales(
        "products_across",
        [[a[0], a[3], b[3], c[3]] for a, b, c in zip(A, B, C, strict=True)],
        "Date,Tea,Jam,Oats",
    ),
    # Tables beside a history
    beside("newly_read", "Store,Closing Stock\nAsh,3\nBay,9"),
    beside(
        "assumed_stock_column",
        "Store,SKU,Pezzi\nAsh,Mug,3\nBay,Mug,9",
        text(f"{HEADER},SKU", with_column(A + B, "Mug")),
    ),
    beside("unread_counts", "Store,Pezzi,Colli\nAsh,3,1\nBay,9,2"),
    beside("no_match", "Store,On Hand\n7,30\n8,2", only=LAST),
    beside(
        "assumed_warehouse",
        "Store,On Hand\nAsh,3\nBay,9\nDC,80",
        options="--cost 4 --price 10",
        only=FIRST,
    ),
    beside("never_sold", "Store,On Hand\nAsh,3\nBay,1\nSt. Ives,4", STORE="Ash"),
    sheet("column_as_label", "name,mean,Budget\nAsh,30,500\nBay,9,700"),
    beside(
        "different_goods",
        "Store,SKU,Size,On Hand\nAsh,Mug,S,3\nAsh,Mug,L,9",
        text(f"{HEADER},SKU", with_column(A, "Mug")),
    ),
    Case(
        "tables_differ",
        {"t.csv": "Store,Forecast,On Hand\nAsh,30,4", "u.csv": "Store,On Hand\nAsh,9"},
        f"u.csv {KNOWN}",
    ),
    Case(
        "wrong_encoding",
        {"t.csv": STORES, "u.csv": "Store,Cost,Town\nAsh,5,Köln".encode("cp1252")},
        f"u.csv {KNOWN} --set read.encoding=utf-8",
        {"NAME": "cp1252"},
    ),
    Case(
        "ambiguous_sheet",
        {"t.csv": "Store,On Hand\nAsh,3", "s.xlsx": {"a": SALES, "b": SALES}},
        f"s.xlsx {KNOWN}",
    ),
    Case(
        "guessed_encoding",
        {
            "t.csv": "Store,On Hand\nAsh,3",
            "s.csv": text(HEADER, A + series("Köln")).encode("cp1252"),
        },
        f"s.csv {KNOWN}",
    ),
    # Fitting it
    sales("sales_stopped", A[:15] + B),
    sales("short_history", A + B + C[-1:], NAME="Cove", OTHER="Ash"),
    sales("constant_prices", series("Ash", prices=[10]), options="--stock 90 --cost 4", NUMBER=2),
    sales("fractional_sales", [[*row[:3], row[3] / 1000] for row in A + B]),
    sales(
        "steep_elasticity",
        series("Ash", elasticity=14),
        options="--stock 90 --cost 4",
        only=LAST,
        PRICE=9,
    ),
    sheet("start_out_of_range", SALES, f"{KNOWN} --set start=2025-02-03"),
    calendar("incomplete_calendar", [[NEXT_WEEK, 1]], VALUE=1),
    calendar(
        "calendar_misses_season",
        [[NEXT_WEEK + timedelta(weeks=2), 1]],
        DATE=NEXT_WEEK + timedelta(weeks=2),
        N=3,
    ),
    sales("sales_paused", A[:5] + A[12:-4] + B + C, NAME="Ash"),
    sales(
        "vague_elasticity",
        series("Ash", 3, prices=(9.4, 10, 10.5), days=DAYS[:12]),
        options="--stock 90 --cost 4",
        PRICE=9,
    ),
    sales(
        "unseen_months",
        series("Ash", days=[*DAYS, *(day + timedelta(weeks=52) for day in DAYS)]),
        options=f"{KNOWN} --set start=2026-11-02",
        DATE="2027-03-01",
    ),
    # The study and its plan
    Case(
        "no_effect",
        {"s.yaml": "segments: t.csv\ncost: 2", "t.csv": "Store,Forecast,cost\nAsh,30,4"},
        "--stock 9 --price 9",
        {"VALUE": 3},
    ),
    sheet(
        "header_as_label",
        "Store,Forecast,Zone\nAsh,30,N\nBay,9,S",
        f"{KNOWN} --set price_group=Zone",
    ),
    sheet(
        "too_large",
        text("Store,Forecast", [(f"s{n}", n + 1) for n in range(30)]),
        "--stock 90 --cost 4 --set order=best --set b1=40 --set b2=10",
    ),
    sheet("infeasible", STORES, f"{KNOWN} --set min_units=60"),
    sheet("needs_price_ladder", CURVES, f"{RANGE} --set price_group=all"),
    sheet("needs_price_ladder", CURVES, f"{RANGE} --set price_periods=2"),
    sheet("endless_buying", STORES, "--stock unlimited --cost 4 --price 10 --set salvage=5", N=60),
    sheet("kept_stock", STORES, "--stock 900 --cost 4 --price 10", WORTH_MINUS_COST=-3.9),
    sheet(
        "transfers_with_stock",
        "Store,Forecast,On Hand\nAsh,3,50\nBay,50,0",
        f"{KNOWN} --set transfers=true",
    ),
    sheet(
        "free_transfers",
        "Store,Forecast,On Hand\nAsh,3,50\nBay,50,0",
        "--price 9 --set transfers=true",
        COST=1,
    ),
    beside("not_in_history", "Store,Cost\nAsh,3\nSt. Ives,4", STORE="Bay", UNITS=9),
    sheet("missing_field", f"{STORES}\nCove,", only=FIRST, UNITS=9),
    sales(
        "promotions_unrecorded",
        series("Ash", 90, 4, (6, 10, 10, 10)),
        options="--stock 9000 --cost 1",
        only=LAST,
    ),
]


def write(file, content):
    if isinstance(content, dict):
        book = openpyxl.Workbook(write_only=True)
        for title, table in content.items():
            page = book.create_sheet(title)
            for line in table.splitlines():
                page.append(line.split(","))
        book.save(file)
    elif content is not None:
        file.write_bytes(content if isinstance(content, bytes) else content.encode())


class Run(NamedTuple):
    failed: bool
    err: str
    lines: dict
    """The lines that were printed, by their message's code."""


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    """Runs `plan`. A code is never printed, so it is noted as its message is put into words."""
    monkeypatch.chdir(tmp_path)
    worded, put_in_words = [], Message.text
    monkeypatch.setattr(
        Message, "text", lambda *given: worded.append(given[0]) or put_in_words(*given)
    )

    def run(words):
        worded.clear()
        monkeypatch.setattr(sys, "argv", ["allocant", "plan", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        err = capsys.readouterr().err
        lines = {}
        for message in worded:
            said = put_in_words(message, as_option)
            if found := [line for line in err.splitlines() if said in line]:
                lines.setdefault(message.code, found[0])
        return Run(bool(stop.value.code), err, lines)

    return run


def filled(words, values):
    def own(word):
        return str(values.get(word[0], word[0]))

    return [re.sub(r"\b[A-Z_]+\b", own, word) for word in words]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.code)
def test_an_offered_option_ends_its_message(plan, tmp_path, case):
    for name, content in case.files.items():
        write(tmp_path / name, content)
    words = [next(iter(case.files)), *shlex.split(case.options), "--format", "csv"]
    before = plan(words)
    assert case.code in before.lines, before.err
    offers = _OFFER.findall(before.lines[case.code])
    assert offers, before.lines[case.code]
    for offer in offers[case.only]:
        after = plan([*words, *filled(shlex.split(offer), case.values)])
        assert not after.failed and case.code not in after.lines, f"{offer}\n{after.err}"


@pytest.mark.parametrize(
    ("table", "values"),
    [
        (STORES, {}),
        (SALES, {}),
        ("Store,Alpha,Beta\nAsh,100,4", {"CURVE": "linear"}),
        ("Store,On Hand\nAsh,4\nBay,0", {"FILE": "s.csv"}),
        (text("Data,Loja,Qtde", [[*row[:2], row[3]] for row in A + B]), {}),
        (text("Date,Store,Units", [[*row[:2], row[3]] for row in A]), {}),
    ],
)
def test_the_command_that_answers_the_questions_gives_a_plan(plan, tmp_path, table, values):
    write(tmp_path / "Bob's $tores.csv", table)
    write(tmp_path / "s.csv", SALES)
    program, command, *words = shlex.split(plan(["Bob's $tores.csv"]).err.splitlines()[-1])
    after = plan(filled(words, {"N": 50, "C": 4, "P": 10} | values))
    assert (program, command) == ("allocant", "plan") and not after.failed, after.err
