"""What a table's headers usually say: whole headers for the fields, and words for the counts.

Stock goes by too many headers to list, as `Qty. on Purch. Order` or `Available (not editable)`. So
a header of counts is judged by its words, in several languages.
"""

import re
from enum import Enum, auto
from functools import lru_cache

from allocant.readers.usual_headers import (
    COST,
    COUNT,
    PRICE,
    PRODUCT,
    ROLE_HEADERS,
    SEGMENT,
    Ranks,
    rank,
)
from allocant.readers.usual_values import plain

FIELD_HEADERS: dict[str, Ranks] = {
    "name": (*SEGMENT, rank("fare|booking|rate class", "cabin", "room type")),
    "product": PRODUCT,
    "mean": (
        rank(
            "mean|forecast|fcst",
            f"forecast|expected|mean demand|sales|{COUNT}",
            "demand|sales|unit forecast",
        ),
        rank("demand", "avg|average demand|sales"),
    ),
    "sd": (rank("|forecast|demand sd|std|stdev|stddev|standarddeviation"),),
    "price": (*PRICE[:2], rank("fare", "room rate"), *PRICE[2:]),
    "price_min": (rank("min|minimum|lowest|floor price"),),
    "price_max": (rank("max|maximum|highest price"),),
    "cost": COST,
    "salvage": (rank("salvage |value|price", "clearance price|value"),),
    "salvage_rate": (rank("salvage|recovery rate|share"),),
    "holding_cost": (rank("|unit holding|carrying cost |perunit"),),
    "holding_rate": (rank("holding|carrying |cost rate"),),
    "pack": (rank(f"case|inner pack|size|{COUNT}", f"pack size|{COUNT}", f"{COUNT} percase"),),
    "min_shipment": (rank("moq", "min|minimum order |qty|quantity"),),
    "on_hand": (
        rank(f"|stock|inventory|{COUNT} onhand", f"onhand {COUNT}", "soh", "current|store stock"),
        rank("inventory|instock"),
    ),
    "in_transit": (rank(f"|stock|{COUNT} intransit", f"intransit {COUNT}"), rank("onorder")),
    "min_stock": (rank("display|presentation min|minimum", "min|minimum display"),),
    "max_stock": (rank("|shelf|store|max capacity"),),
    "stock": (rank("dc|warehouse stock", f"|{COUNT}|available toallocate"),),
    "lead_time": (rank("lead time periods"),),
    "service_level": (rank("target service |level"),),
    "sold": (rank(f"|{COUNT} sold |todate|sofar", f"sold {COUNT}", "sales todate|sofar"),),
    "rival_price": ROLE_HEADERS["rival_price"],
}
"""The counts have only the headers of the second release here. `count_kind` knows the others."""


@lru_cache(4096)
def words(text: str) -> str:
    """`qtyOnHand_2` is `qty on hand 2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", text)
    return " ".join(re.findall(r"[^\W_]+|%", plain(spaced)))


def _any(*choices: str) -> re.Pattern[str]:
    """Finds any of these whole words. In each, `*` stands for further letters."""
    pattern = "|".join(choices).replace("*", r"\w*")
    return re.compile(rf"(?<!\w)(?:{pattern})(?!\w)")


class CountType(Enum):
    """What a column of numbers counts. The first four are stock in place, from the surest down."""

    ON_HAND = auto()
    STOCK = auto()
    AVAILABLE = auto()
    QUANTITY = auto()
    RESERVED = auto()
    IN_TRANSIT = auto()
    NOT_NOW = auto()
    """Stock that is not today's, or not in units: the opening stock, or its value."""
    OTHER = auto()
    """No stock at all, as sales, a minimum or a code."""


_STOCK = (
    "stocks?|inventory|inv|*bestand|*bestande|existencias?|inventario|inventaire|estoque|giacenz*"
    "|*voorraad|*saldo|*beholdning|lager|stan|zapas*|stok|остат*|*在庫*|*库存*|재고*"
)
_NOT_NOW = _any(
    "opening|open|start*|begin*|initial*|inicial|iniziale|previous|prior|prev|bo[pmw]|anfang*",
    "values?|val|valuation|*wert|valeur|valore?|*waarde|importe|montant|usd|eur|gbp|retail|金額|金额",
)
_OTHER = _any(
    "costs?|prices?|*preis|prix|precio|preco|rate|%|pct|percent*|days?|weeks|months|cover*|turn*",
    "age|date|time|min|max|minim*|maxim*|mindest*|melde*|sicherheit*|safety|securite|seguridad",
    "re ?order*|restock*|replenish*|target|ideal|optimal|par|preferred|alert|threshold|limit|low",
    "new|sold|sales(?! orders?)|missed|lost|demand|forecast*|projected|virtual|planned|requested",
    "damaged?|defect*|blocked|*gesperrt*|unavailable|non|not|inspection|insp|quality|restricted",
    "expired|returns?|returned|scrap*|received|receipts?|issued?|issues|adjust*|variance|diff*",
    "(?:in|out) (?:qty|quantity)|(?:qty|quantity|stock) (?:in|out)$|out of|back ?order*",
    "avg|average",
    "id|no|nr|code|type|status|uom|measure|pack|case|per|weight|grams|year|rank|tracker|policy",
)
_KINDS = {
    CountType.RESERVED: _any(
        "reserv*|riservat*|gereserveerd|committed|allocated|promised|apartad*|comprometid*",
        "impegnat*|sales orders?|outgoing|auftrag",
    ),
    CountType.IN_TRANSIT: _any(
        "*transit*|incoming|inbound|arriving|unterwegs|zulauf|onderweg|en camino|in arrivo",
        "on ?order|ordered|purch* orders?|on po|open po|bestellt*|in bestellung|en commande",
    ),
    CountType.AVAILABLE: _any(
        "avail*|free|sellable|saleable|atp|ats|verfugbar*|disponi*|beschikba*|dostepn*"
    ),
    CountType.ON_HAND: _any(
        "on ?hand|soh|qoh|oh|closing|ending|eo[pmw]|unrestricted|labst|frei verwendbar|endbestand",
        f"(?:end|final|actual|current|physical) (?:{_STOCK}|{COUNT})|a la mano|en main",
        f"(?:{_STOCK}) (?:final*|actu[ae]l|atual|physique|fisico|reel)",
    ),
    CountType.STOCK: _any(_STOCK, "balance|bal|instock"),
    CountType.QUANTITY: _any(
        f"{COUNT}|qnty|count|counted|pcs|pieces|*menge|anzahl|stuck|quantit[ea]|qte|cantidad",
        "unidades|quantidade|qtde?|aantal|antal|ilosc|количество|数量|수량",
    ),
}
_WAREHOUSE = _any(
    "warehouses?|whs?e?|[rcn]?dc|distribution|fulfil*|depot|(?:zentral|haupt)?lager|entrepot",
    "almacen|bodega|cedis?|cd|distribu[ci]*|deposito|armazem|magazzino|*magazijn|magazyn|склад",
)
_UNSELLABLE = _any(
    "damaged?|defect*|blocked|gesperrt|quarantined?|expired|scrap*|rejected|unsellable|returns",
    "quality inspection",
)
_COST = _any(
    "costs?|cost[oe]|custo|cout|kosten|ek|einkauf*|einstand*|inkoop*|kostprijs|revient",
    "(?:purchase|supply|buy*|wholesale|vendor|supplier|moving|moving average) (?:price|rate)",
    "(?:prix|precio|preco|prezzo) (?:d |de |di )?(?:achat|compra|acquisto)",
)
_PRICE = _any("price|*preis|prix|precio|preco|prezzo|*prijs|pris|cena|pvp|vk|selling rate|mrp")
_NOT_OF_A_UNIT = _any(
    "total|value|sum|extended|cumulative|inventory|stock|holding|carrying|shortage|shipping",
    "freight|fixed|transfer|order*|indirect|%|min*|max*|compare|comp*or|rival|old|was|promo*",
    "discount*|clearance|group|id|code|point|tier|band|level|cent(?:er|re)|method|elasticity|index",
)
_BATCH = _any("bins?|lot|lote|batch*|serial*|shelf|rack|storage|package|charge*|lagerplatz|sloc")
_NOT_OF_THE_COUNT = _any(
    "expir*|exp|best|mhd|receiv*|receipt|last|first|created|manufactur*|due|eta|launch*|next"
)


@lru_cache(4096)
def count_kind(header: str) -> CountType | None:
    """None if the header's words do not tell."""
    text = words(header).replace("not editable", "").replace("open po", "on po")
    kind = next((kind for kind, pattern in _KINDS.items() if pattern.search(text)), None)
    if _OTHER.search(text):
        return CountType.OTHER
    if _NOT_NOW.search(text):
        in_place = kind not in (None, CountType.RESERVED, CountType.IN_TRANSIT)
        return CountType.NOT_NOW if in_place else CountType.OTHER
    return kind


def arrival_period(header: str) -> int:
    """2 for `In Transit W+2` or `Arriving week 2`; 0 if the header names no coming period."""
    found = re.search(
        r"(?i)(?:\+|\b(?:w|wk|week|t|p|period|d|day|m|month|arriving))[ _]*(\d\d?)\W*$",
        header.replace("_", " "),
    )
    return int(found[1]) if found else 0


def money_field(header: str) -> str | None:
    """`cost` or `price`, if the header's words say that it is that of a unit."""
    text = words(header)
    if _NOT_OF_A_UNIT.search(text):
        return None
    return "cost" if _COST.search(text) else "price" if _PRICE.search(text) else None


def names_a_warehouse(name: str) -> bool:
    """As `Main Warehouse` or `DC-2` do, and `Returns Warehouse` does not."""
    text = words(name)
    aside = _UNSELLABLE.search(text) or _KINDS[CountType.IN_TRANSIT].search(text)
    return bool(_WAREHOUSE.search(text)) and not aside


def is_unsellable(status: str) -> bool:
    """As `Damaged`, `Blocked stock` or `Virtual Locations/Scrap`."""
    return bool(_UNSELLABLE.fullmatch(words(status.rpartition("/")[2]).removesuffix(" stock")))


def names_a_batch(header: str) -> bool:
    """Whether a column says where in one place the units lie, or which delivery they are of."""
    return bool(_BATCH.search(words(header)))


def may_date_the_count(header: str) -> bool:
    """Dates under `Expiry` or `Last Sold` do not say when the stock was counted."""
    return not _NOT_OF_THE_COUNT.search(words(header).replace("last updated", ""))
