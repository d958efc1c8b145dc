"""`~/load_map`, which takes what the service of that name on Nav2's map_server takes."""

import os
from importlib.util import find_spec
from typing import Any
from urllib.parse import unquote

from rclpy.parameter import Parameter

from circular_localization.core.errors import InputError
from circular_localization.formats.parameter_sections import with_package_shares


def offer_load_map(node: Any) -> None:
    """A call sets the parameter `landmark_map`, which so always names the map in use."""
    if not find_spec("nav2_msgs"):
        return
    from nav2_msgs.srv import LoadMap

    def load(request: Any, response: Any) -> Any:
        try:
            path = _path_of(request.map_url)
        except InputError as error:
            node.get_logger().error(f"the old map stays in use: {error}")
            response.result = response.RESULT_MAP_DOES_NOT_EXIST
            return response
        [answer] = node.set_parameters([Parameter("landmark_map", value=path)])
        if answer.successful:
            response.result = response.RESULT_SUCCESS
        elif os.path.isfile(os.path.expanduser(path)):  # noqa: PTH111, PTH113 (Path's may raise)
            response.result = response.RESULT_INVALID_MAP_DATA
        else:
            response.result = response.RESULT_MAP_DOES_NOT_EXIST
        return response

    node.create_service(LoadMap, "~/load_map", load)


def _path_of(url: str) -> str:
    if url.startswith("package://"):
        package, _, rest = url.removeprefix("package://").partition("/")
        return f"{with_package_shares(f'$(find-pkg-share {package})')}/{unquote(rest)}"
    return unquote(url.removeprefix("file://")) if url.startswith("file://") else url
