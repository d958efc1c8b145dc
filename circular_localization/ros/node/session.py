"""Joins the topics to a `Localizer`, from configure until cleanup."""

import math
import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from std_srvs.srv import Empty

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Reason, Status, Trust
from circular_localization.core.settings import Settings
from circular_localization.diagnostics.reasons import reason
from circular_localization.formats.maps import read_map
from circular_localization.ros.common.clocks import steady_timer
from circular_localization.ros.common.messages import seconds_now
from circular_localization.ros.display.views import Views
from circular_localization.ros.nav2.bond import HAS_BOND, Heartbeat
from circular_localization.ros.nav2.load_map import offer_load_map
from circular_localization.ros.node.diagnostics import Diagnostics
from circular_localization.ros.node.finds import FindLog
from circular_localization.ros.node.inputs import Inputs
from circular_localization.ros.node.outputs import Outputs
from circular_localization.ros.node.pose_store import PoseStore
from circular_localization.ros.node.rates import Rates
from circular_localization.tracking.localizer import Localizer

_CLOCK_RESTART = 1.0  # s; a smaller step back is a correction of the clock, not a new run
_SETTLED = (Status.TRACKING, Status.LOST)


class Session:
    """While inactive it publishes nothing, but follows the robot, so that it resumes in place."""

    def __init__(self, node: Any, settings: Settings) -> None:
        landmarks = _configured_map(settings)
        self._node = node
        self._localizer = Localizer(landmarks, settings)
        self._inputs = Inputs(node, self._localizer)
        self._outputs = Outputs(
            node, self._localizer, self._inputs.odom_frame.second_localizer.sent
        )
        self._rates = Rates(settings.rate, node.get_clock().ros_time_is_active)
        self._is_contested = False  # by a second localizer
        self._views = Views(node, self._localizer, self._inputs.inbox)
        self._diagnostics = Diagnostics(node, settings)
        self._finds = FindLog(node.get_logger())
        self._heartbeat = None
        if HAS_BOND and settings.bond_heartbeat_period > 0:
            self._heartbeat = Heartbeat(node, settings.bond_heartbeat_period)
        self._store = PoseStore(settings, self._localizer) if settings.saved_pose_file else None
        if self._store:
            self._resume(self._store, settings.save_pose_rate)
        self._is_active = False
        self._last_time = 0.0
        self._tracked: Estimate | None = None
        self._offer_services()
        node.create_timer(1 / settings.rate, self._tick)
        steady_timer(node, 1.0, self._report)
        self._announce(settings)

    def change_map(self, settings: Settings) -> None:
        """To the one that `settings` name. Raises InputError, and then nothing has changed."""
        if not os.path.isfile(os.path.expanduser(settings.landmark_map)):  # noqa: PTH111, PTH113
            raise InputError(f"there is no file {settings.landmark_map[:1000]!r}")  # a pipe blocks
        landmarks = _configured_map(settings)
        self._catch_up()
        self._localizer.change_map(landmarks)
        self._inputs.change_map()
        self._views.change_map()
        self._finds.restart()
        self._rates.restart()
        self._announce(settings)

    def retune(self, values: Mapping[str, object]) -> None:
        """Takes new values of `LIVE_PARAMETERS`, which have been checked."""
        self._localizer.retune(values)
        self._inputs.odom_frame.listen()
        self._outputs.prepare_transform()

    def _announce(self, settings: Settings) -> None:
        landmarks, logger = self._localizer.landmarks, self._node.get_logger()
        logger.info(
            f"the {settings.filter} filter, with {len(landmarks):,} landmark(s) "
            f"from {settings.landmark_map}"
        )
        for note in landmarks.notes:
            logger.warning(note)

    def activate(self) -> None:
        self._is_active = True
        if self._heartbeat:
            self._heartbeat.start()

    def deactivate(self) -> None:
        if not self._is_active:
            return
        self._is_active = False
        # The last word must not be that all is well.
        trust = Trust(self._localizer.status, False, math.inf)
        self._outputs.publish_trust(trust, reason("inactive"))
        if self._heartbeat:
            self._heartbeat.stop()
        if self._store and self._tracked:
            self._store.save_now(self._tracked)
        self._outputs.deliver_trust()

    def _catch_up(self) -> float:
        """Reads what has arrived, and returns the time."""
        now = seconds_now(self._node)
        if now < self._last_time - _CLOCK_RESTART:
            self._node.get_logger().warning(
                f"the clock went back {self._last_time - now:.1f} s: starting afresh"
            )
            self._localizer.restart()
            self._inputs.restart(now)
            self._outputs.restart()
            self._rates.restart()
            self._views.restart()
            self._finds.restart()
        self._last_time = now
        self._inputs.read(now)
        return now

    def _assured_at(self, now: float) -> tuple[Estimate | None, Trust, Reason | None]:
        localizer = self._localizer
        estimate, trust = localizer.estimate_at(now), localizer.trust_at(now)
        why = None if trust.trusted else localizer.trust_reason_at(now)
        if estimate and not math.isfinite(sum(estimate.pose) + sum(estimate.covariance)):
            estimate = None
        if estimate is None:
            why = why or reason("waiting")
        elif self._inputs.odometry_is_doubtful:
            why = reason("odometry")
        elif self._is_contested:
            why = reason("second_localizer")
        else:
            return estimate, trust, why
        return estimate, Trust(trust.status, False, math.inf), why

    def _tick(self) -> None:
        now = self._catch_up()
        self._rates.ticks += 1
        estimate, trust, why = self._assured_at(now)
        self._tracked = estimate if trust.status is Status.TRACKING else None
        if self._tracked:
            finds = self._localizer.finds_at(now)
            self._finds.track(self._tracked.pose, finds, self._inputs.initial_poses.given)
        if not self._is_active:
            return
        self._outputs.publish_trust(trust, why)
        if estimate:
            self._outputs.publish(now, estimate)
        # A transform has no covariance, so it must not carry the middle of an unfinished search.
        if estimate and trust.status in _SETTLED:
            self._outputs.publish_transform(
                now, estimate, self._inputs.odom_frame.base_pose_at(now)
            )
        else:
            self._outputs.repeat_transform(now)
        self._views.publish(now, estimate)

    def _report(self) -> None:
        now = self._catch_up()
        self._inputs.detectors.look_again()
        self._rates.take(now, self._localizer.health.traffic)
        if self._is_active:
            findings = self._inputs.findings(now) + (self._store.findings() if self._store else [])
            findings += self._rates.findings()
            self._is_contested = any(each.kind == "second_localizer" for each in findings)
            _, trust, why = self._assured_at(now)
            rates = self._rates.values(now)
            self._diagnostics.publish(now, self._localizer, trust, why, rates, findings)
            if not now:  # with no /clock yet, there are no ticks
                self._outputs.publish_trust(trust, why)

    def _resume(self, store: PoseStore, rate: float) -> None:
        if start := store.resume(self._node.get_logger()):
            self._inputs.initial_poses.start_from(start, "the saved pose")

        def save() -> None:
            if self._is_active and self._tracked:
                store.save(self._tracked)

        if rate > 0:
            steady_timer(self._node, min(1 / rate, 1e6), save)

    def _offer_services(self) -> None:
        def search_again(_: Any, response: Any) -> Any:
            self._catch_up()
            self._node.get_logger().info("searching the whole map, as asked")
            self._localizer.search_again()
            return response

        def update(_: Any, response: Any) -> Any:
            self._tick()  # sightings are always used, moving or not
            return response

        def set_initial_pose(request: Any, response: Any) -> Any:
            self._catch_up()
            self._inputs.initial_poses.take(request.pose)
            return response

        self._node.create_service(Empty, "reinitialize_global_localization", search_again)
        self._node.create_service(Empty, "request_nomotion_update", update)
        offer_load_map(self._node)
        if find_spec("nav2_msgs"):
            from nav2_msgs.srv import SetInitialPose

            self._node.create_service(SetInitialPose, "set_initial_pose", set_initial_pose)


def _configured_map(settings: Settings) -> LandmarkMap:
    if not settings.landmark_map:
        raise InputError(
            "parameter landmark_map is not set: give the path of the landmark file, "
            "such as a CSV with the columns id,x,y"
        )
    return read_map(Path(settings.landmark_map).expanduser(), settings.landmark_map_unit)
