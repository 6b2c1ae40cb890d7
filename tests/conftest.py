import contextlib
import json
import os
import sys
from typing import NamedTuple

import pytest

from allocant.cli import main


class Done(NamedTuple):
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def allocant(monkeypatch, capsys):
    """Runs the command in a folder, in this process."""

    def run(folder, *words, code=0):
        monkeypatch.setattr(sys, "argv", ["allocant", *map(str, words)])
        capsys.readouterr()
        with contextlib.chdir(folder), pytest.raises(SystemExit) as stop:
            main()
        done = Done(*capsys.readouterr())
        assert (stop.value.code or 0) == code, done
        return done

    return run


def _fail_if_skipped(report):
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"In CI no test may be skipped. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share slow fixtures run on one worker: a file's, and all those of the page."""
    for item in items:
        file = item.path.parent if item.path.parent.name == "page" else item.path
        item.add_marker(pytest.mark.xdist_group(f"{file.parent.name}.{file.stem}"))
