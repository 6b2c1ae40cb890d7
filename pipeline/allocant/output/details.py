"""What the views hold on some plans of one study, read once for the terminal or the page."""

from collections import defaultdict
from functools import cached_property

from allocant.results.database import Connection
from allocant.results.lookup import Row, fetch

_WANTED = "study = $study and scenario in (select unnest($scenarios::varchar[]))"
_SEGMENTS = f"""
    select
        scenario, product, segment, position, units, protection, price, price_bound, price_group,
        pricing, price_min, price_max, cost, curve, alpha, beta, current_units,
        coalesce(on_hand, 0) + coalesce(in_transit, 0) as in_place,
        expected_demand, expected_sales, fill_rate, expected_profit,
        rival_price, rival_units
    from allocations
    left join (
        select scenario, segment, units as rival_units from rival_allocations where {_WANTED}
    ) using (scenario, segment)
    where {_WANTED}
    order by scenario, position
"""
_BROKEN_RULES = f"""
    with own as (
        select
            scenario, portfolio, stock, budget, selling, segment, cost, space, space_limit, pack,
            min_units, max_units, min_shipment, min_stock, max_stock,
            price_min, price_max, prices, pricing, price_group, current_price,
            (current_price - coalesce(price_ending, price_min))
                / coalesce(price_step, if(price_ending is null, null, 1)) as steps,
            coalesce(current_units, 0) as sent,
            on_hand + in_transit + sent as held
        from allocations join plans using (study, scenario)
        where {_WANTED}
    ),
    summed as (
        select
            *,
            sum(cost * sent) over (partition by portfolio) as spend,
            sum(space * held) over (partition by portfolio, segment) as room,
            count(distinct current_price) over (partition by scenario, price_group) as group_prices
        from own
    )
    select
        scenario,
        -- Booking limits overlap, so they may add up to more.
        sum(sent) filter (selling = 'upfront') > any_value(stock) as "the stock",
        bool_or(spend > budget * (1 + 1e-9)) as "the budget",
        bool_or(sent > 0 and room > space_limit * (1 + 1e-9)) as "shelf space",
        bool_or(sent % pack <> 0) as "pack sizes",
        bool_or(sent < min_units or held < min_stock or (sent > 0 and sent < min_shipment))
            as minimums,
        bool_or(sent > max_units or (sent > 0 and held > max_stock)) as maximums,
        bool_or(
            pricing = 'optimal' and (
                current_price not between price_min and price_max
                or (abs(steps - round(steps)) > 1e-6 and current_price <> price_max)
                or not list_contains(prices, current_price)
            )
        ) as "the allowed prices",
        bool_or(price_group is not null and group_prices > 1) as "price groups"
    from summed
    group by scenario
"""
_SPACE = f"""
    select segment, sum(space * (on_hand + in_transit + units)) as used, min(space_limit) as room
    from allocations where {_WANTED}
    group by segment
    having room is not null
    order by round(used / greatest(room, 1e-9), 9) desc, min(position), segment
"""
_LABELS = f"""
    select product, segment, header, value from labels
    where study = $study and segment in (select segment from allocations where {_WANTED})
"""
_MOST_LABELS = 3


class Details:
    """`plans` are rows of that view. Those without a plan have no details."""

    def __init__(self, connection: Connection, plans: list[Row]) -> None:
        self._connection, self.plans = connection, plans

    def _rows(self, query: str) -> list[Row]:
        study = self.plans[0]["study"]
        scenarios = [plan["scenario"] for plan in self.plans]
        return fetch(self._connection, query, study=study, scenarios=scenarios)

    def _by_scenario(self, query: str) -> dict[str, list[Row]]:
        groups = defaultdict(list)
        for row in self._rows(query):
            groups[row["scenario"]].append(row)
        return groups

    @cached_property
    def segments(self) -> dict[str, list[Row]]:
        """In the order served. `labels` holds the first of the user's own columns, by header."""
        labels: dict[tuple[str | None, str], dict[str, str]] = defaultdict(dict)
        cells = self._rows(_LABELS)
        headers = list(dict.fromkeys(cell["header"] for cell in cells))[:_MOST_LABELS]
        for cell in cells:
            labels[cell["product"], cell["segment"]][cell["header"]] = cell["value"]
        segments = self._by_scenario(_SEGMENTS)
        for rows in segments.values():
            for row in rows:
                own = labels[None, row["segment"]] | labels[row["product"], row["segment"]]
                row["labels"] = {header: own.get(header, "") for header in headers}
        return segments

    @cached_property
    def baselines(self) -> dict[str, list[Row]]:
        return self._by_scenario(f"from baselines where {_WANTED}")

    @cached_property
    def risk(self) -> dict[str, Row]:
        return {row["scenario"]: row for row in self._rows(f"from risk where {_WANTED}")}

    @cached_property
    def _broken_rules(self) -> dict[str, Row]:
        return {row.pop("scenario"): row for row in self._rows(_BROKEN_RULES)}

    def broken_rules(self, scenarios: list[str]) -> list[str]:
        """The rules that the planner's own plan breaks in these scenarios."""
        rows = [self._broken_rules[scenario] for scenario in scenarios]
        return [rule for rule in rows[0] if any(row[rule] for row in rows)]

    def space(self) -> list[Row]:
        """The room `used` in each segment with a limit, fullest first, if these are a portfolio."""
        return self._rows(_SPACE)

    def markdowns(self, scenario: str, segments: list[str]) -> dict[str, list[Row]]:
        """Each of these segments' rules, by period, falling last price and rising stock."""
        query = """
            from markdowns
            where study = $study and scenario = $scenario and segment in (select unnest($segments))
            order by period, last_price desc, stock_from
        """
        names = {"study": self.plans[0]["study"], "scenario": scenario, "segments": segments}
        rules: dict[str, list[Row]] = {segment: [] for segment in segments}
        for row in fetch(self._connection, query, **names):
            rules[row["segment"]].append(row)
        return rules
