"""The headers under which tills, shops and spreadsheets usually give each role or field.

Each has ranks of headers, from the surest down: `Store` is the segment beside `Region`, and only
two headers of one rank are ambiguous.
"""

from itertools import product

from allocant.readers.headers import header_key

Ranks = tuple[frozenset[str], ...]


def rank(*phrases: str) -> frozenset[str]:
    """The keys of phrases such as `store|shop id|code`, in which `|` parts a word's choices."""
    return frozenset(
        header_key("".join(words))
        for phrase in phrases
        for words in product(*(word.split("|") for word in phrase.split()))
    )


PLACE = "segment|store|shop|location|branch|outlet|site|door|retailer|filiale|magasin|tienda"
ITEM = "product|item|article|variant|style|material|artikel|producto|produit"
CODE = "id|no|nr|nbr|num|number|code|key"
COUNT = "qty|quantity|units"

STORES = (rank(PLACE), rank(f"{PLACE} {CODE}"), rank(f"{PLACE} name|location"))
"""The headers that plainly name a place. A `Country` may as well be a product's."""
SEGMENT = (
    *STORES,
    rank("region|channel|market|territory", "sales channel|region"),
    rank("city|country|state|warehouse", "row labels"),
    rank("unique id"),
)
BARCODE = rank("upc|ean|gtin|barcode|asin|plu")
PRODUCT = (
    rank("product|sku", f"{ITEM}|lineitem sku", f"sku {CODE}"),
    rank(ITEM, f"{ITEM} {CODE}", "stockcode"),
    BARCODE,
    rank(f"{ITEM}|sku|lineitem name|title|description"),
)
PRICE = (
    rank(
        "price|preis|prix|precio|asp|aur",
        "unit|retail|selling|sell|sale|sales|item|lineitem|net|actual|shelf|avg|average price",
        "avg|average unit|selling price",
        "price each|paid|perunit",
        "unit retail",
    ),
    rank("list|regular|base|full|ticket price", "rrp|msrp|retail"),
    rank(
        "product|article|sku|variant price",
        "verkaufspreis|vk|vkpreis|einzelpreis|pvp",
        "prix|precio|preço|preco|prezzo|valor unitaire|unitario|unitário",
        "preço|preco|prezzo|prijs",
    ),
)
COST = (
    rank("cost", "unit|item|landed|standard cost", "cost price|each|perunit|peritem"),
    rank(
        f"{ITEM}|purchase|buying|avg|average cost",
        "purchase|buying price",
        "valuation rate",
        "einkaufspreis|ek|ekpreis|einstandspreis|costo|coste|custo|coût|inkoopprijs",
    ),
)
ON_HAND = (
    rank(
        f"|stock|inventory|{COUNT} onhand",
        f"onhand {COUNT}|stock|inventory",
        "soh|qoh",
        "current|store stock",
    ),
    rank(
        f"closing|ending|end|final stock|inventory|balance|onhand|{COUNT} |{COUNT}",
        f"stock|inventory level|balance|count|{COUNT}",
        f"actual|balance|current|physical {COUNT}",
        f"{COUNT} instock",
        "current|physical inventory",
        "unrestricted |stock|use",
        "|lager|end|ist bestand",
        "existencia|existencias|inventario|estoque|giacenza|voorraad",
        "stock actual|final|actuel|physique",
    ),
    rank("inventory|instock"),
)
SIZE = rank(f"|{ITEM} size |name|{CODE}", "größe|groesse|taille|talla|tamanho|taglia|maat|pointure")
VARIANTS = (
    rank(f"|{ITEM} colour|color|colourway|colorway |name|{CODE}", "farbe|couleur|cor|colore|kleur"),
    SIZE,
    rank("width|length|inseam|waist|fit|cup|flavour|flavor|scent|shade|weite|länge|sabor"),
    rank(
        f"|product|item variant|variation|variante |name|title|{CODE}",
        "price point name",
        "option |1|2|3 |value",
    ),
)
"""What tells a product's variants apart, in the order in which they join its name."""
STYLE = rank(f"style|model|article|product|item |name|{CODE}")
"""What a product's variants have in common."""
AREAS = (rank(f"region|country|state|city|district|banner|chain|company |name|{CODE}"),)
"""What tells apart stores that have one name or number."""

ROLE_HEADERS: dict[str, Ranks] = {
    "segment": SEGMENT,
    "product": PRODUCT,
    "date": (
        rank(
            "date|datum|fecha|datetime|timestamp",
            "order|sale|sales|invoice|transaction|business|calendar|posting date",
            "week|month|period ending|end|starting|start|beginning|commencing|of |date",
            "created|sold|ordered at|on",
        ),
        rank("day|week|month|period|wk", f"week|period {CODE}|date", "year week|month"),
        rank("fiscal week|period|month"),
        rank("ds"),
    ),
    "units": (
        rank(
            f"{COUNT}|menge|quantité|cantidad",
            f"{COUNT}|items|pieces sold",
            f"sold|sales|sale|net|total|lineitem|item {COUNT}",
            "unit sales",
            "net quantity|items|units |sold",
        ),
        rank(f"{COUNT} ordered|shipped", f"order|ordered {COUNT}", "sales|total| volume"),
        rank("sold|demand|pieces|pcs"),
        rank("y"),
    ),
    "price": PRICE,
    "revenue": (
        rank("revenue|turnover|umsatz", "net sales|revenue|amount", "sales value|amount|revenue"),
        rank("line total|amount|value", "total price|sales|revenue|amount", "extended price"),
        rank("sales|amount|total", "gross|weekly|daily|monthly sales"),
    ),
    "cost": COST,
    "on_hand": ON_HAND,
    "in_stock": (rank("|is instock |flag", "is available", "availability"),),
    "stockout": (rank("|is stockout|outofstock|soldout|oos |flag"),),
    "rival_price": (rank("rival|competitor|comp price"),),
}
"""For a sales history."""

YEAR = rank("|fiscal|iso|calendar year", "yr|fy|jahr|année|año")
PARTS_OF_YEAR = {
    "quarter": rank("|fiscal quarter|qtr"),
    "month": rank(f"|fiscal|calendar month |name|{CODE}", "mon|monat|mois|mes"),
    "week": rank(f"|fiscal|iso|calendar week|wk |ofyear|{CODE}", "kw|woche|semaine|semana"),
    "day": rank("day |ofmonth", "tag|jour|día"),
}
MOVEMENT_TYPE = rank(
    "|goods movement|mvt |type", "bwart|bwa|bewegungsart", "code mouvement", "clase |de movimiento"
)
GROUPINGS = (rank(f"{ITEM} line|category|type|group|family|class", "category|family|warengruppe"),)
MEASURE = rank(
    "|sales|order uom", "unit|units |ofmeasure |code", "einheit|mengeneinheit|unité|unidad"
)
MEASURE_SIZE = rank(
    "|uom conversion factor",
    f"{COUNT} per unitofmeasure|uom|case|pack|box",
    f"case|pack pack|size|{COUNT}",
)
PROMOTION = rank("|is|on promo|promotion|promoted |flag", "deal|onsale")


def all_keys(usual: dict[str, Ranks]) -> frozenset[str]:
    """Those of every role and rank, by which a file's header row is known."""
    return frozenset().union(*(keys for ranks in usual.values() for keys in ranks))
