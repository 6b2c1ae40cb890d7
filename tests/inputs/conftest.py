from pathlib import Path

import pytest

from allocant.forecast import fit


@pytest.fixture(scope="session")
def known_fits():
    return {}


@pytest.fixture
def fitted_once(known_fits, monkeypatch):
    """For tests of the tables beside a history: equal settings and bytes are not fitted again."""
    fit_history = fit.fit_history

    def known(history, read, root):
        key = repr(history), repr(read), Path(root, history.file).read_bytes()
        if key not in known_fits:
            known_fits[key] = fit_history(history, read, root)
        return known_fits[key]

    monkeypatch.setattr(fit, "fit_history", known)
