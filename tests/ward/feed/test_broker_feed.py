from edge.config.broker import MqttConfig
from edge.ward.feed.broker_feed import BrokerFeed
from tests.support.brokers import Cable, require
from tests.support.units import wait_until
from tests.ward.senders import Sender, publishing


def test_what_is_published_while_the_viewer_is_cut_off_fills_its_trend(ward, broker):
    require("mosquitto")
    with (
        Cable(broker) as cable,
        publishing(broker) as publish,
        BrokerFeed(MqttConfig(url=cable.url), ward.board.take, ward.board.set_broker_problem) as feed,
    ):
        unit = Sender(publish, t=10)
        unit.window(11)
        wait_until(lambda: ward.board.view().order and ward.trend() == [11])
        cable.unplugged = True
        wait_until(lambda: feed.problem)
        for nicp in (12, 13):
            unit.t += 10
            unit.window(nicp)
        ward.wait(60)
        cable.unplugged = False
        wait_until(lambda: ward.trend() == [11, 12, 13])
        assert (ward.tile().contact, ward.tile().reading) in [("silent", None), ("waiting", None)]
