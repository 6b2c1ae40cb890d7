"""What the report says of small studies, whose numbers can be worked out on paper."""

import re
from pathlib import Path

import pytest

from allocant.errors import InputError
from allocant.summary import formats
from tests.output.page.studies import AWKWARD, LONG, NAMES, ONE, Markup, write_report
from tests.workspaces import Workspace

pytestmark = pytest.mark.slow

MINUS = "\N{MINUS SIGN}"


@pytest.fixture(scope="module")
def page(awkward):
    return Markup(awkward.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("study", "headline"),
    [
        (
            "paper",
            "Send all 30 units to 4 stores, for expected sales of 4,062,163 and a margin of "
            "2,165,714. This shipment adds an expected profit of 1,393,228 over sending nothing.",
        ),
        (
            "one",
            "Send 8 of the 10 units to 1 store and keep 2 back, for expected sales of 80.00 and a "
            "margin of 48.00. This shipment adds an expected profit of 48.00 over sending nothing.",
        ),
        ("infeasible", "No plan meets the rules in any of the 13 what-ifs."),
        ("no_stock", "There is no stock to send, which leaves no sales. The expected profit is 0."),
        (
            "no_demand",
            "Send nothing and keep all 10 units back, for no sales. The expected profit is 0.",
        ),
        (
            "loss",
            "Send 5 of the 10 units to 1 store and keep 5 back, for expected sales of 13.53 and a "
            f"margin of {MINUS}4.51. This shipment loses 6.47 against sending nothing.",
        ),
    ],
)
def test_a_study_leads_with_its_decision(page, study, headline):
    assert headline in page.study(study).texts[:3]


def test_studies_keep_their_order(page):
    assert re.findall('<section id="(.+?)"', page.html) == list(AWKWARD)


def test_the_first_case_leads_though_a_later_one_earns_more(page):
    assert "case “low”, the first of 2 cases. They earn from 13.00 to 78.00." in page.text
    paper = page.study("paper")
    assert paper.card("Units against demand").texts[1] == "Case 1a"
    assert paper.card("Profit by case").texts[1:6] == [
        "“1a” earns 457,872 more than “1b”, the lowest.",
        *("1a", "1,393,228", "1b", "935,356"),
    ]


def test_the_best_order_is_spelled_out(page):
    assert "order “s4”, “s3”, “s2” and “s1” adds 457,872" in page.study("order").text


def test_segments_show_units_demand_and_price(page):
    packs = page.study("packs")
    assert packs.card("Units against demand").texts[1:5] == ["a", "4 / 8.0", "b", "6 / 8.0"]
    assert (
        "Units Price Demand Fill rate Profit Cover Reason a 4 10.00 8.0 50.0% 24.00 0.0 to 0.5 "
        in packs.text
    )
    assert packs.html.index("Shipments") < packs.html.index("<figure>")
    assert not packs.cards("Price by store")
    assert page.study("paper").card("Price by store").texts[2:4] == ["s1", "175,000.00"]


@pytest.mark.parametrize(
    ("study", "worth"),
    [
        ("one", "A stock of 8 earns as much as all 10."),
        ("grid", "The last unit adds 1.00."),
        ("fitted", "The last 10 units add 50.00, or 5.00 each."),
        ("paper", "Less stock would earn more: "),
        ("packs", "There is no line where no plan meets the rules."),
    ],
)
def test_what_stock_is_worth(page, study, worth):
    assert worth in page.study(study).card("Profit against stock").text


def test_gains_over_the_baselines(page):
    gains = page.study("paper").card("Against other ways to plan").text
    assert "14,968 (1.1%) more than the best rule of thumb, equal shares." in gains
    assert "This plan 1,393,228 Equal shares 1,378,260 Shares by demand" in gains
    assert not page.study("one").cards("Against other ways to plan")


def test_products_add_up_within_a_case(page):
    products = page.study("products")
    assert "13 of the 15 units of 2 products" in products.text
    assert "The totals leave out 1 product with no plan." in products.text
    assert re.search("hat a 6 5.00 .* hat b 2 5.00 .* cap a 5 5.00", products.text)
    assert "low 13.00 high 78.00" in products.card("Profit by case").text
    assert re.search("Products .* hat 10 8 2 32.00 40.00 8.00 .* cap 5 5 0 20.00", products.text)


def test_a_case_that_drops_a_product_cannot_lead(tmp_path):
    (tmp_path / "data/inputs").mkdir(parents=True)
    (tmp_path / "data/inputs/p.csv").write_text("product,name,stock\nhat,a,8\ncap,a,1\n")
    cases = {"dear": {"price": 100, "min_units": 2}, "both": {}}
    study = ONE | {"segments": "data/inputs/p.csv", "cases": cases}
    del study["stock"]
    page = Markup(write_report(Workspace(tmp_path).build({"s": study})).read_text("utf-8"))
    assert "dear no plan both 54.00" in page.card("Profit by case").text
    assert "case “both”, the first of 2 cases that has a full plan" in page.text


def test_each_axis_of_a_grid_moves_with_the_others_held(page):
    grid = page.study("grid")
    assert "allocate_all = false, price = 5 and stock = 4" in grid.text
    assert "They earn from 4.00 to 36.00. There is no full plan for 4 of them." in grid.text
    for axis, best, swing in [("price", 10, "20.00"), ("stock", 6, "2.00")]:
        finding = f"Best at {best}. On its own it moves profit by up to {swing}."
        assert grid.card(f"What if: {axis}").texts[1] == finding
    assert "false 4.00 true 4.00" in grid.card("What if: allocate_all").text


def test_the_profit_distribution(page):
    certain = page.study("one").card("Good and bad seasons")
    assert certain.texts[1] == "Every simulated season earns 48.00."
    loss = page.study("loss").card("Good and bad seasons")
    assert f"to {MINUS}5.00." in loss.text
    assert "The chance of a loss is 100%." in loss.text
    assert "% of seasons" in loss.texts
    assert not page.study("paper").cards("Good and bad seasons")


def test_a_fitted_curve_runs_through_its_sales(page):
    card = page.study("fitted").card("Sales against price: <i>")
    assert re.fullmatch(r"Near 5.00, a price 1% higher sells (1.9|2.0)% less.", card.texts[1])
    sales = re.findall(r'<use [^>]*x="([\d.]+)" y="([\d.]+)" style="fill: #2563a8', card.html)
    path = re.search(r'<path d="([^"]+)"[^>]*stroke: #1c2733', card.html)[1]
    curve = [(float(x), float(y)) for x, y in re.findall(r"([\d.]+) ([\d.]+)", path)]
    assert len(sales) == 15
    for x, y in sales:
        assert min(abs(complex(float(x) - a, float(y) - b)) for a, b in curve) < 8


def test_every_kind_of_warning_is_shown(page):
    fitted = page.study("fitted").text
    assert "no date column" in fitted
    assert "“<i>” and “b”: at the highest allowed price" in fitted
    assert "“<i>” and “b”: short history of 15 periods" in fitted
    infeasible = page.study("infeasible").text
    for stock in range(2, 14):
        assert infeasible.count(f"add up to 20 units and stock is {stock}:") == 1
    assert "Warnings" not in page.study("paper").text
    assert "`" not in page.text


def test_names_stay_text(page):
    names = page.study("names")
    assert not page.tags & {"b", "script"}
    units = names.card("Units against demand")
    assert set(NAMES) - set(units.texts) == {LONG}
    assert re.search("Northern.*….*outlet 7", units.texts[-4])
    assert {"_first", "$5 to $9"} <= set(names.card("Profit against stock").texts)
    assert LONG in names.texts


def test_ids_are_unique_and_links_stay_in_the_page(page):
    ids = re.findall(r' id="([^"]+)"', page.html)
    assert len(ids) == len(set(ids))
    links = re.findall(r'(?:href="|src="|url\()([^")]+)', page.html)
    assert set(links) <= {f"#{name}" for name in ids}


@pytest.mark.slow
def test_the_same_results_give_the_same_bytes_whatever_the_settings(tmp_path):
    studies = {"loss": AWKWARD["loss"]}
    first = write_report(Workspace(tmp_path / "a").build(studies))
    other = Workspace(tmp_path / "b").build(studies)
    (other.root / "matplotlibrc").write_text("axes.grid: True\ntext.usetex: True\n")
    done = other.run("allocant", "report", cwd=".", env={"PYTHONHASHSEED": "7"})
    assert done.stdout == ""
    assert (other.root / "data/report.html").read_bytes() == first.read_bytes()


def test_a_failed_write_leaves_the_old_page(tmp_path, monkeypatch):
    workspace = Workspace(tmp_path).build({"s": AWKWARD["infeasible"]})
    (tmp_path / "data/report.html").write_text("old")

    def fill_disk(path, text, **options):
        path.write_bytes(text[:100].encode())
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_disk)
    with pytest.raises(OSError, match="No space"):
        write_report(workspace)
    assert (tmp_path / "data/report.html").read_text() == "old"
    assert not list((tmp_path / "data/partial").iterdir())


def test_without_results_it_says_what_to_run(tmp_path):
    workspace = Workspace(tmp_path)
    workspace.write({"s": ONE})
    with pytest.raises(InputError, match="is missing; run `dvc repro`"):
        write_report(workspace)


@pytest.mark.parametrize(
    ("form", "number", "text"),
    [
        (formats.money, -1234.5678, f"{MINUS}1,235"),
        (formats.money, -1e-12, "0"),
        (formats.money, 0.0025591, "0.0026"),
        (formats.price, 1299.99, "1,299.99"),
        (formats.price, 1.799, "1.799"),
        (formats.price, 9e-5, "0.00009"),
        (formats.percent, 0.9999, "over 99.9%"),
        (formats.percent, 0.0001, "under 0.1%"),
    ],
)
def test_numbers(form, number, text):
    assert form(number) == text
