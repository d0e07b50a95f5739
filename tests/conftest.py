import json
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 30)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def published():
    """The worked examples of the methods' sources."""
    return json.loads((DATA / "published.json").read_text())


@pytest.fixture(scope="session")
def r_values():
    """Results of Rssa 1.0.5 and locfit 1.5-9.7 on the yearly sunspots."""
    return json.loads((DATA / "r_values.json").read_text())


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
