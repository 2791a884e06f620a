import pytest

from design.sheets import draw_sheets
from design.values import load_design


@pytest.fixture(scope="session")
def buck():
    return load_design("buck")


@pytest.fixture(scope="session")
def pack():
    return load_design("pack")


@pytest.fixture(params=["buck", "pack"])
def design(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def sheets(buck, pack):
    return draw_sheets(buck, pack)
