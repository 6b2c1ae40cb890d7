import warnings

import pytest

from tests.output.page import studies


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The file of a report on `studies.AWKWARD`."""
    workspace = studies.awkward(tmp_path_factory.mktemp("awkward"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # Such as a missing glyph.
        warnings.simplefilter("error", RuntimeWarning)
        return studies.write_report(workspace)


@pytest.fixture(scope="session")
def large(tmp_path_factory):
    """The file of a report on 500 stores, 1,000 products and 100,000 scenarios."""
    return studies.write_report(studies.large(tmp_path_factory.mktemp("large")))
