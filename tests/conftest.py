import contextlib
import gc
import inspect
import json
import os
import sys
from typing import NamedTuple

import pytest

from allocant.cli import main
from tests.workspaces import Workspace

SLOW_LIBRARIES = {"playwright", "distributed"}
"""They drive a browser and a cluster."""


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


@pytest.fixture(scope="session")
def slow():
    """A fixture or test that runs DVC or installs asks for this, which marks its tests `slow`.

    `Workspace.run` refuses those programs to any other test, so none can be forgotten.
    """


def _imports_slow_library(module):
    homes = filter(None, map(inspect.getmodule, vars(module).values()))
    return any(home.__name__.partition(".")[0] in SLOW_LIBRARIES for home in homes)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    Workspace.in_fast_test = item.get_closest_marker("slow") is None


def pytest_collection_finish():
    """As the command does. The collector would scan the libraries' objects again and again."""
    gc.freeze()
    gc.set_threshold(200_000)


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
    """Mark the slow tests, and start with their files so that no worker ends on a long one.

    Tests that share costly fixtures run on one worker: a file's, and all those of the page.
    """
    slow_modules = set(filter(_imports_slow_library, {item.module for item in items}))
    slow_files = set()
    for item in items:
        if "slow" in item.fixturenames or item.module in slow_modules:
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("slow"):  # A test that is slow for another reason says so.
            slow_files.add(item.path)
        file = item.path.parent if item.path.parent.name == "page" else item.path
        item.add_marker(pytest.mark.xdist_group(f"{file.parent.name}.{file.stem}"))
    items.sort(key=lambda item: item.path not in slow_files)
