import pytest
from hypothesis import settings

import gr_ura

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def fading():
    return gr_ura.load_profile("fading")
