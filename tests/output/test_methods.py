"""What the terminal, the page and a comparison say of chains, seats, markdowns and rivals.

Demand is certain wherever a figure is checked, so that it can be worked out on paper.
"""

import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import allocant
from allocant.errors import InputError
from allocant.output.page.document import fragment_html, report_html
from allocant.output.streams import Format
from allocant.output.terminal.text import brief_lines, study_text
from allocant.problems.markdowns.instructions import instructions
from allocant.results import database
from allocant.revisions.comparison import print_comparison
from allocant.revisions.revision import Revision
from allocant.summary.formats import aligned, amount, gap_percent, in_currency, money, price
from allocant.workspace.digests import disk_files
from allocant.workspace.paths import RESULTS
from tests.commands.studies import CERTAIN
from tests.output.page.studies import Markup, write_csv
from tests.workspaces import Workspace

pytestmark = pytest.mark.slow

GAME = {"segments": ["town"], "curve": "linear", "alpha": 100, "beta": 4, "cross": 2}
GAME |= {"distribution": "normal", "cv": 0.3, "cost": 10, "salvage": 2}
GAME |= {"price_min": 15, "price_max": 40, "price_step": 0.5}
STUDIES = {
    "top_up": CERTAIN
    | {"stock": 12, "currency": "<b>", "pack": 2}
    | {
        "segments": [
            {"name": "north", "mean": 10, "on_hand": 4, "in_transit": 2, "current_units": 4},
            {"name": "south", "mean": 20, "current_units": 15},
        ]
    },
    "buy": CERTAIN
    | {"stock": "unlimited", "segments": ["a", "b"], "mean": [5, 7], "currency": "€"}
    | {"grid": {"budget": [None, 40]}},
    "chain": CERTAIN
    | {"segments": "data/inputs/chain.csv", "stock": 20, "budget": 48, "space_limit": 10},
    "seats": {"selling": "sequential", "stock": 200, "distribution": "poisson", "cost": 0}
    | {"segments": ["Saver", "Economy", "Standard", "Flex", "Business"]}
    | {"price": [15, 35, 40, 60, 100], "mean": [120, 55, 50, 40, 15]}
    | {"current_units": [30, 100, 150, 190, 200]},
    "coats": {"stock": 0, "segments": [{"name": "Mall", "on_hand": 12}], "mean": 4, "cost": 0}
    | {"prices": [1, 0.7, 0.5, 0.3], "lifts": [1, 2, 3, 5], "distribution": "poisson"}
    | {"price_periods": 8, "cases": {"cuts": {}, "free": {"repricing": "free"}}},
    "game": GAME
    | {"stock": 200, "cases": {"given": {"rival_price": 30}, "twin": {"rival": {}}}}
    | {"current_units": 50, "current_price": 24.3},
    "small": GAME | {"stock": 40, "rival": {}},
}
EDITS = {
    "buy": {"mean": [5, 9]},
    "chain": {"budget": 40},
    "seats": {"mean": [120, 55, 50, 40, 30]},
    "coats": {"salvage": 0.2, "cost": 0.25},
    "small": {"rival": {"stock": 20}},
}


def build(root, studies):
    rows = [("hat", "a", "High Street", 6, 3), ("hat", "b", "Quay", 2, 2)]
    rows += [("cap", "a", "High Street", 4, 0), ("cap", "b", "Quay", 0, 0)]
    write_csv(root, "chain.csv", "product name address mean current_units", rows)
    return Workspace(root).build(studies).root


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return build(tmp_path_factory.mktemp("methods"), STUDIES)


@pytest.fixture(scope="module")
def connection(root):
    with database.opened(root / RESULTS) as opened:
        yield opened


@pytest.fixture(scope="module")
def page(connection):
    return Markup(report_html(connection, [*STUDIES]))


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    studies = {name: STUDIES[name] | edit for name, edit in EDITS.items()}
    return build(tmp_path_factory.mktemp("methods_edited"), studies)


@pytest.fixture(scope="module")
def unproved(root, tmp_path_factory):
    """The same results, as if the search under a budget had stopped with a gap."""
    copy = shutil.copytree(root, tmp_path_factory.mktemp("unproved"), dirs_exist_ok=True)
    plans = pq.read_table(copy / RESULTS / "plans.parquet")
    rows = [
        row | {"status": "feasible", "gap": 0.000123} if row["study"] == "chain" else row
        for row in plans.to_pylist()
    ]
    pq.write_table(pa.Table.from_pylist(rows, plans.schema), copy / RESULTS / "plans.parquet")
    return copy


@pytest.fixture
def compared(root, capsys):
    def run(other, study, style=Format.table):
        pair = [Revision("", path / RESULTS, STUDIES, disk_files(path)) for path in (root, other)]
        capsys.readouterr()
        print_comparison(*pair, [study], style, everything=False, segments=False)
        return capsys.readouterr().out

    return run


def squeezed(text):
    return " ".join(text.split())


def test_an_own_plan_that_is_ahead_is_said_to_break_rules(connection, page):
    # Both sell the 6 in place for 60. Then the plan sells 12 units, and the planner 19, at 6 each.
    phrase = "(24.1%) less than your own plan, which does not keep to the stock and pack sizes"
    lines = study_text(connection, "top_up").splitlines()
    assert lines[2] == "Expected sales <b>180.00, margin <b>108.00"
    assert lines[3] == "  this shipment adds <b>72.00 over sending nothing"
    assert lines[5] == f"  <b>42.00 {phrase}"
    assert "  a little more stock would add <b>6.00 a unit" in lines
    assert "units price in place your plan" in squeezed(lines[-3])
    assert f"It earns <b>42.00 {phrase}." in page.study("top_up").text
    assert "b" not in page.tags


def test_the_figures_count_stock_in_place(page):
    text = page.study("top_up").text
    assert "Sales <b>180 Margin <b>108 Added by this shipment <b>72.00" in text
    assert "Margin on sales 60.0% Sell-through 100%" in text
    assert "Demand served 60.0%" in text


@pytest.mark.filterwarnings("ignore:study")
def test_a_profit_above_the_revenue_is_no_headline(tmp_path):
    # 2 of the 50 sell for 10 each, and the other 48 fetch 3.
    study = CERTAIN | {"stock": 5, "segments": ["a"], "mean": 2, "on_hand": 50, "salvage": 3}
    allocant.solve(study).report(tmp_path / "plan.html")
    text = Markup((tmp_path / "plan.html").read_text("utf-8")).text
    assert "for expected sales of 20.00 and a margin of 12.00." in text
    assert text.count("164") == 1 and "profit of 164 takes the stock in place as paid for" in text
    assert "counts 144 for the units left over" in text


def test_the_buy(connection, page):
    text = study_text(connection, "buy")
    assert "buy 12 units, for €48.00" in text
    assert (
        "spends €40.00 of the budget of €40.00; each €100.00 more would add about €150.00" in text
    )
    buy = page.study("buy")
    assert "buy 12 units and send them to 2 stores, for expected sales of €120 and" in buy.text
    assert "spends €40.00 of the budget" in buy.card("Budget").text
    assert "svg" not in buy.card("Budget").tags


def test_products_add_up_under_shared_limits(connection, page):
    text = study_text(connection, "chain")
    assert text.splitlines()[2:5] == [
        "For both products: expected sales 120.00, margin 72.00",
        "  this shipment adds an expected profit of 72.00 over sending nothing",
        "  12 units, which cost 48.00",
    ]
    assert "fills 60.0% of the space; 1 of 2 stores at 95% or more" in text
    assert text.count("than your own plan") == 1
    assert "42.00 (140.0%) more than your own plan\n" in text
    assert "both products" in study_text(connection, "chain", "base/cap")
    chain = page.study("chain")
    assert "a 10 / 10 b 2 / 10" in chain.card("Shelf space").text
    assert "Budget 48.00 Spent 48.00 hat 32.00 cap 16.00" in chain.card("Budget").text
    assert "hat a High Street 6 10.00" in chain.text
    assert "cap a High Street 4 10.00" in chain.text


def test_an_unproved_plan_is_shown_and_said_to_be_so(unproved, compared):
    phrase = "within 0.013% of the best plan"
    with database.opened(unproved / RESULTS) as connection:
        text = study_text(connection, "chain")
        html = Markup(report_html(connection, ["chain"])).text
        assert "not proved best" in "".join(brief_lines(connection, ["chain"]))
    for shown in (text, html):
        assert phrase in shown
        assert "High Street" in shown
    assert "proved best -> within 0.013% of the best" in compared(unproved, "chain")
    rows = json.loads(compared(unproved, "chain", Format.json))
    assert {row["change"] for row in rows} == {"changed"}


def test_protection_levels_are_ceryans(connection, page):
    text = squeezed(study_text(connection, "seats"))
    assert "Saver 31 169 15.00" in text
    assert "7.70 (0.1%) more than the best rule of thumb (EMSR-b limits)" in text
    assert "passing stock on adds that" in text
    assert "more than your own plan" in text
    assert "does not keep to" not in text
    card = page.study("seats").card("Protection levels")
    assert "Saver 31 / 169 Economy 99 / 101 Standard 146 / 54 Flex 186 / 14" in card.text


def test_a_policy_is_given_in_words_and_drawn(connection, page):
    text = study_text(connection, "coats")
    assert "cuts: expected sales 5.61" in text  # Rao and Jelvis's clearance.
    assert "repricing adds that" in text
    assert text.count("never goes back up") == 1
    coats = page.study("coats")
    assert "Sell the stock in place" in coats.text
    assert "rule of thumb" not in text + coats.text and "of 0" not in coats.text
    rules = coats.card("Price rules: Mall")
    assert "Units left" in rules.texts
    # The last period's price times E min(D, k) is highest at 0.70 for k up to 2, and then at 0.50.
    assert "In period 8, cut to 0.50 if more than 2 are left." in rules.texts
    assert "1.00" not in rules.texts  # It opens at 0.70.
    assert "of 12 units in 8 periods" in coats.card("Stock running down").text


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        (
            [(9, 0, 40, 9), (9, 41, 60, 7), (9, 61, 90, 5), (7, 0, 60, 7), (7, 61, 90, 5)],
            "cut to 7.00 if more than 40 are left, to 5.00 if more than 60",
        ),
        ([(9, 0, 90, 9)], "keep the price"),
        ([(9, 0, 0, 9), (9, 1, 90, 7)], "cut to 7.00"),
        ([(9, 0, 2, 7), (9, 3, 90, 5)], "cut to 7.00, to 5.00 if more than 2 are left"),
        ([(9, 0, 4, 9), (9, 5, 6, 7), (9, 7, 90, 9)], "cut to 7.00 if 5 to 6 are left"),
        (
            [(9, 0, 60, 9), (9, 61, 90, 5), (7, 0, 50, 7), (7, 51, 90, 5)],
            "cut to 5.00 if more than 60 are left; "
            "but if the price is 7.00, cut to 5.00 if more than 50 are left",
        ),
        ([(None, 0, 3, 9), (None, 4, 4, 7)], "charge 9.00 with 0 to 3 and 7.00 with 4 left"),
    ],
)
def test_rules_in_a_planners_words(rules, said):
    names = ("last_price", "stock_from", "stock_to", "price")
    rows = [
        dict(zip(names, rule, strict=True), period=period) for period in (5, 6) for rule in rules
    ]
    assert list(instructions(rows, 9, price)) == ["open at 9.00", f"in periods 5 to 6, {said}"]


def test_both_sellers_stand_side_by_side(connection, page):
    text = squeezed(study_text(connection, "game", "twin"))
    assert "town 57 24.50 57 24.50" in text
    assert "your own plan, which does not keep to the allowed prices" in text
    assert "the rival earns 611.28, and could gain nothing" in text
    assert "competition costs you" in text
    assert "do not go to the other seller" in text
    assert "one of several equilibria" in study_text(connection, "small")
    game = page.study("game")
    assert "Rival's price" in game.texts
    card = game.card("What competition costs")
    assert card.texts[1] == "twin"
    assert "This plan 611" in card.text
    assert "do not go to the other seller" in card.text


def test_unequal_sellers_are_drawn(edited):
    with database.opened(edited / RESULTS) as connection:
        page = Markup(report_html(connection, ["small"]))
    assert "town 40 / 20" in page.card("Both sellers' units").text


def test_the_brief_form_fits_a_screen(connection):
    lines = list(brief_lines(connection, [*STUDIES]))
    assert [line.split()[0] for line in lines[1:8]] == [*STUDIES]
    assert lines[3].split()[:4] == ["chain", "2", "120.00", "72.00"]
    assert "top_up: expected sales <b>180.00, margin <b>108.00" in lines
    assert len(lines) < 24


def test_a_fragment_leaves_the_connection_and_the_notebook_alone(connection):
    state = "select current_setting('threads'), count(*) from duckdb_tables()"
    before = connection.sql(state).fetchall()
    fragment = Markup(fragment_html(connection, "top_up"))
    assert connection.sql(state).fetchall() == before
    assert "north" in fragment.texts
    assert not fragment.tags & {"b", "svg", "body"}
    assert all(rule.startswith(".allocant ") for rule in fragment.texts[0].splitlines())


@pytest.mark.parametrize(
    ("study", "said"),
    [
        ("buy", "units 12 -> 14 (+2, +16.7%); up in 1 store"),
        (
            "chain",
            "Changed shipments chain: units 12 -> 10 (-2, -16.7%); down in 2 lines "
            "products 2; cost of the units 48.00 -> 40.00 sales 120.00 -> 100.00; "
            "margin 72.00 -> 60.00 profit 72.00 -> 60.00 (-12.00, -16.7%)",
        ),
        ("seats", "class units price profit change protected"),
        ("seats", " 14 -> "),
        ("coats", "new price rules in"),
        ("small", "rival's profit: "),
        ("small", " 40 -> 20"),
    ],
)
def test_a_comparison_follows(compared, edited, study, said):
    assert said in squeezed(compared(edited, study))


@pytest.mark.parametrize("study", STUDIES)
def test_the_same_results_do_not_differ(compared, root, study):
    assert "No plan changed." in compared(root, study)


@pytest.mark.parametrize("currency", [5, ["$"], "much too long", "a\nb"])
def test_a_currency_is_short_text(currency):
    with pytest.raises(InputError, match="field 'currency': must be a sign or code"):
        allocant.solve(STUDIES["buy"] | {"currency": currency})


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([1399.004, 19.82], ["1,399.00", "19.82"]),
        ([1399.4, 0, 250], ["1,399", "0", "250"]),
        ([0.004, 0.00012], ["0.004", "0.00012"]),
    ],
)
def test_a_columns_numbers_line_up(values, texts):
    assert [*map(aligned(values, decimals=2), values)] == texts


def test_signs_and_bounds():
    assert in_currency(amount, "$")(-1234.5) == "-$1,234.50"
    assert in_currency(money, "CHF")(1234.5678) == "CHF\N{NO-BREAK SPACE}1,235"
    assert [*map(gap_percent, (1e-9, 0.0002, 0.000201))] == ["0.001%", "0.02%", "0.021%"]
