import pytest

from tests.web.visitors import visitor_of


@pytest.fixture
def visitor(embedded_service):
    with visitor_of(embedded_service) as signed_in:
        yield signed_in


@pytest.fixture
def stranger(embedded_service):
    """Of another organisation."""
    with visitor_of(embedded_service) as signed_in:
        yield signed_in
