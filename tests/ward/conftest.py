import pytest

from edge.config.broker import MqttConfig
from edge.config.page import Site
from edge.ward.web.routes import Setting
from edge.ward.web.server import page_of
from tests.ward.senders import Ward


@pytest.fixture
def ward():
    return Ward()


@pytest.fixture
def mqtt(broker):
    return MqttConfig(url=broker.url)


@pytest.fixture
def bed_view(page, ward):
    """The page of `ward`, with no broker, open at the bed named "bed"."""
    with page_of(ward.board, ward.feed, Site(), Setting()) as (address, _):
        page.goto(f"{address}#bed")
        yield page
