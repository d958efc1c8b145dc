import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import Int32

from circular_localization.ros.common.inbox import RELIABLE, Inbox


def test_messages_wait_until_read_and_one_that_raises_is_counted(client):
    inbox, results = Inbox(client.node), []
    inbox.subscribe(Int32, "numbers", lambda message: results.append(6 // message.data), RELIABLE)
    publisher = client.publisher(Int32, "numbers")
    for number in (1, 0, 2):
        publisher.publish(Int32(data=number))
    client.pause(0.1)
    assert not results  # the executor leaves them alone

    client.until(lambda: inbox.read() or results == [6, 3], "the messages")
    [finding] = inbox.findings()
    assert "1 unreadable message(s) on /numbers" in finding.message
    assert "ZeroDivisionError" in finding.message
