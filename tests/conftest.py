import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("FEJER_SHARED", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of public test data, which lies beside the project and is not part of it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public test data is not in ../shared")
    return SHARED
