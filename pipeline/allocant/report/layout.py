"""Numbers and columns for a person to read. Nothing is wrapped or cut to fit a width."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from rich.cells import cell_len

from allocant.terminal import printable


def one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def amount(value: float | None, sign: str = "") -> str:
    """Money to the cent. `sign` is `+` for a change."""
    return "" if value is None else f"{value:{sign}z,.2f}"


def price(value: float | None) -> str:
    """To the cent, and below 10 to the digits that tell 0.004 from 0.0045."""
    if value is not None and abs(value) < 10 and float(f"{value:.4g}") != round(value, 2):
        return f"{value:.4g}"
    return amount(value)


def columns(rows: Iterable[Sequence[str]], left: Collection[int], indent: int = 0) -> Iterator[str]:
    """Lines of aligned cells: to the right, but for the columns numbered in `left`."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = []
        for place, (cell, width) in enumerate(zip(row, widths, strict=True)):
            space = " " * (width - cell_len(cell))
            padded.append(cell + space if place in left else space + cell)
        yield (" " * indent + "  ".join(padded)).rstrip()
