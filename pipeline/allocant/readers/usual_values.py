"""What cells usually say, for columns that are known by their cells and not by their header."""

import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum

_SIZE = re.compile(
    r"\d?x*[sl]|m|x+g|[pg]{1,2}|t?u|os|osfa|one ?size|(x+|extra)?[- ]?(small|large)|medium|regular"
    r"|[sml]/x?[sml]|klein|mittel|gross|petit|moyen|grande?|pequeno|mediano|w?\d\d ?[x/l] ?l?\d\d"
    r"|(eu|uk|us|size|gr\.?) ?\d\d?([.,]5)?"
)
_COLOUR = re.compile(
    r"\b(black|white|red|blue|green|yellow|gr[ae]y|navy|pink|brown|beige|purple|olive|khaki|cream"
    r"|schwarz|weiss|rot|blau|grun|gelb|grau|braun|noir|blanc|rouge|bleu|vert|jaune|gris|negro"
    r"|blanco|rojo|azul|verde|amarillo|nero|bianco|rosso|blu|preto|branco|vermelho|zwart|wit|rood"
    r"|blauw|groen)\b"
)


def plain(text: str) -> str:
    """In lower case, without accents, and with spaces for underscores."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("_", " "))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def is_size(text: str) -> bool:
    return bool(_SIZE.fullmatch(plain(text)))


def are_sizes(texts: Sequence[str]) -> bool:
    """Two letters may be any code, so it takes three sizes, or two that are written longer."""
    sizes = list(filter(is_size, texts))
    return len(sizes) >= 0.7 * len(texts) and sum(min(len(size), 2) for size in sizes) >= 3


def are_colours(texts: Sequence[str]) -> bool:
    """A product's or a person's name may hold a colour, so most must be nothing else."""
    return sum(bool(_COLOUR.fullmatch(plain(text))) for text in texts) > max(0.5 * len(texts), 1)


class Movement(IntEnum):
    """What a row of a stock ledger records."""

    UNKNOWN = 0
    SALE = 1
    RETURN = 2
    ORDER = 3  # a sale, unless the ledger lists its delivery too
    OTHER = 4


_MOVEMENTS = [  # the first that fits decides, so a `Purchase Return` is no customer's
    (
        Movement.OTHER,
        r"purchas|vendor|supplier|transf|einkauf|lieferant|umlager|umbuch|achat|fournisseur"
        r"|compra|proveedor|traspaso|traslado|acquist|trasfer|inkoop|/(in|int|mo)/",
    ),
    (
        Movement.RETURN,
        r"return|refund|credit (memo|note)|retour|ruckgabe|gutschrift|avoir|devoluc|\breso\b|/ret/",
    ),
    (Movement.ORDER, r"sales order|quot(e|ation)"),
    (
        Movement.SALE,
        r"\b(sales?|sold|sell|pos|invoice|issue|delivery note|ventes?|ventas?|vendas?)\b|fulfil"
        r"|verkauf|vendit|verkoop|customers?$|/out/|^out$|warenausgang|^s(alida|aida|ortie)$",
    ),
    (
        Movement.OTHER,
        r"recei|adj|writ(e|ten).?off|scrap|damage|shrink|waste|theft|loss|count\b|stock ?take"
        r"|reconcil|stock entry|opening|restock|consumption|output|assembly|^in$|^grn$|delivery"
        r"|eingang|zugang|abgang|inventur|korrektur|schwund|abschreib|bruch|recep|ajust|inventa"
        r"|casse|perte|entree|entrada|merma|baja|perda|rettific|carico|ontvangst|correct",
    ),
]
_SAP = {"251": Movement.SALE, "601": Movement.SALE} | dict.fromkeys(
    ("252", "602", "651", "653", "655", "657"), Movement.RETURN
)
_ONE = re.compile(
    r"each|ea|units?|unit\(s\)|pcs?|pce|pieces?|nos|singles?|st|stk|stuck|un|ud|unidad(es)?"
)
_DOZEN = re.compile(r"dozens?|dozen\(s\)|doz|dz|dzn|dutzend|douzaines?|docenas?|duzias?")
_PACK = re.compile(
    r"(?<![a-z])(cases?|cs|box(es)?|bx|cartons?|ctn|packs?|pk|pallets?|crates?|karton|kar|kiste"
    r"|caja|caixa|cx|colis|boite)(?![a-z])"
)
_WAREHOUSE = re.compile(
    r"\b(warehouse|whse?|dc|distribution cent(er|re)|(zentral|haupt)?lager|entrepot|almacen)\b"
)


def movement(text: str, sap_codes: bool = False) -> Movement:
    """`sap_codes` says that a number of three digits is a movement type of SAP's."""
    if sap_codes and re.fullmatch(r"\d{3}", text):
        return _SAP.get(text, Movement.OTHER)
    words = plain(text)
    return next((kind for kind, form in _MOVEMENTS if re.search(form, words)), Movement.UNKNOWN)


def measure_size(text: str) -> float | None:
    """The units in an `Each`, a `Dozen` or a `Box of 6`. NaN for a mere `Box`; None for others."""
    words = plain(text).rstrip(".")
    if _ONE.fullmatch(words):
        return 1.0
    if _DOZEN.fullmatch(words):
        return 12.0
    if not _PACK.search(words) or len(words.split()) > 4:
        return None
    numbers = re.findall(r"[1-9]\d*", words)
    return float(numbers[0] if len(numbers) == 1 else "nan")


def is_plainly_a_warehouse(name: str) -> bool:
    """For a place that has sales. `Depot` is not, since a shop may be called so."""
    return bool(_WAREHOUSE.search(plain(name)))
