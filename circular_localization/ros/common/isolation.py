"""Keeps a demo's or a test's ROS 2 traffic on this machine and away from other nodes."""

import json
import os
import random
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_DOMAINS = range(10, 90)  # clear of the low ids that people choose, and of ephemeral ports
# domain_coordinator, which launch_testing uses, claims a domain by binding this port plus its id.
_CLAIM_PORT = 32768


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """The environment variables of a loopback-only domain, which is reserved meanwhile."""
    with socket.socket() as claim:
        for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
            try:
                claim.bind(("127.0.0.1", _CLAIM_PORT + domain))
            except OSError:
                continue
            break
        else:
            raise OSError("every private ROS 2 domain is in use")
        variables = {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        if os.environ.get("ROS_DISTRO") == "humble":  # later distros warn of this variable
            variables["ROS_LOCALHOST_ONLY"] = "1"
        yield variables


def ros_arguments(parameters: Mapping[str, object]) -> list[str]:
    """The command line that gives a child node these parameters."""
    arguments = ["--ros-args"]
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
    return arguments
