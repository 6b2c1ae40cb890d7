"""The `report` stage."""

from allocant.workspace.paths import find_root


def report() -> None:
    """Write data/report.html, one page that explains every study's plan and opens offline.

    Example: allocant report
    """
    from allocant.output.page.report_file import write_report

    write_report(find_root())
