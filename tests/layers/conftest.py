import pytest
from layer_cases import Jax, Torch


@pytest.fixture
def on_torch():
    return Torch()


@pytest.fixture
def on_jax():
    """With float64 allowed."""
    framework = Jax()
    config = framework.jax.config
    before = config.jax_enable_x64
    config.update("jax_enable_x64", True)
    yield framework
    config.update("jax_enable_x64", before)


@pytest.fixture(params=["on_torch", "on_jax"])
def framework(request):
    return request.getfixturevalue(request.param)
