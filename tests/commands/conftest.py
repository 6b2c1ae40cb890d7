import pytest

from tests.commands.studies import STUDIES
from tests.workspaces import Workspace


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("built") / "it's [a] folder").build(STUDIES)
