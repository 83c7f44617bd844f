import os

from dcis_fem.runtime.parallel import use_one_thread

use_one_thread()
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # tests run more ranks than there are cores

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from support import ROUND, trefoil  # noqa: E402

import dcis_fem  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def round_trace():
    """A clean trace by finite elements, for the radial solver to fit."""
    return dcis_fem.simulate(trefoil(ROUND, {"output.samples": 201, "numerics.refinement": 1.5})).trace
