import contextlib
import json
import sys
from typing import NamedTuple

import pytest

from allocant.cli import main
from tests.commands.studies import STUDIES
from tests.workspaces import Workspace


class Done(NamedTuple):
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("built") / "it's [a] folder").build(STUDIES)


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
