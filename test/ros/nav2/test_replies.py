import warnings

import pytest

pytest.importorskip("rclpy")

from std_srvs.srv import SetBool

from circular_localization.ros.nav2.replies import PatientReplies


def test_a_dropped_reply_is_sent_again_without_running_the_service_twice(client):
    requests, tries = [], []

    def serve(request, response):
        requests.append(request)
        return SetBool.Response(success=request.data)

    service = client.node.create_service(SetBool, "echo", serve)
    send = service.send_response

    def drop_the_first(response, header):
        """What rclpy does when it loses the race with discovery."""
        tries.append(header)
        if len(tries) == 1:
            warnings.warn("failed to send response (timeout)", RuntimeWarning, stacklevel=1)
        else:
            send(response, header)

    service.send_response = drop_the_first
    PatientReplies(client.node).cover_services()
    assert client.call(SetBool, "echo", data=True).success
    assert (len(requests), len(tries)) == (1, 2)
