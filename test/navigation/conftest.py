import pytest


@pytest.fixture(params=["coordinated_turn", "inertial"])
def model(request):
    return request.param
