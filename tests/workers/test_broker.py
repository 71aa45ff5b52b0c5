"""Celery's connection to Redis."""

import ssl

import pytest

from app.settings import Settings
from tests.servers import RedisServer
from workers.celery_broker import TASK, make_celery, queue_name


def test_a_lost_connection_is_closed_quietly_while_it_holds_a_message(tmp_path, caplog):
    with RedisServer(tmp_path) as redis, make_celery(Settings(broker_url=redis.url)) as celery:
        celery.send_task(TASK, ("quick",), queue=queue_name("quick"))
        connection = celery.connection_for_read()
        channel = connection.default_channel
        message = channel.basic_get(queue_name("quick"))
        assert channel.basic_get(queue_name("quick")) is None
        celery.send_task(TASK, ("quick",), queue=queue_name("quick"))
        assert channel.basic_get(queue_name("quick"))
        redis.kill()
        # A job may end now, and must free its place. Then Celery gives the connection up.
        message.ack()
        connection.transport.client = None
        channel._disconnect_pools()
        channel.close()
    assert not caplog.records


@pytest.mark.parametrize(("query", "is_checked"), [("", True), ("?ssl_cert_reqs=none", False)])
def test_the_host_name_of_redis_is_checked_with_its_certificate(query, is_checked):
    from redis import SSLConnection

    with make_celery(Settings(broker_url=f"rediss://127.0.0.1:1/0{query}")) as celery:
        connection = SSLConnection(**celery.connection_for_write().ssl)
    assert connection.check_hostname == (connection.cert_reqs == ssl.CERT_REQUIRED) == is_checked
