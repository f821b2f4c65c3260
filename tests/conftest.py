import pytest
from hypothesis import settings

import gr_ura
from gr_ura import _kernels

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def fading():
    return gr_ura.load_profile("fading")


@pytest.fixture(scope="module", params=_kernels.supported_instruction_sets())
def instruction_set(request):
    fastest = _kernels.instruction_set()
    _kernels.select_instruction_set(request.param)
    yield
    _kernels.select_instruction_set(fastest)
