"""The `report` stage."""

from allocant.workspace import REPORT, find_root


def report() -> None:
    (find_root() / REPORT).write_text("")
