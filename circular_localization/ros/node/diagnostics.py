"""Tells what is wrong, on /diagnostics and in the log."""

import re
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from circular_localization.core.outcomes import Finding, Level, Reason, Status, Trust
from circular_localization.core.settings import Settings
from circular_localization.diagnostics.corrections import with_interval
from circular_localization.evaluation.summary import printable
from circular_localization.ros.common.messages import set_stamp
from circular_localization.tracking.localizer import Localizer

_REPEAT = 60.0  # s before the log has the same finding again
_START_UP = 2.5  # s in which other nodes start too, and their silence is no news
_PATIENCE = 15.0  # s in which to be waiting is no fault: a simulator or a camera takes that long
_WAITING = ("no_clock", "no_odometry", "no_sightings", "searching")


class Diagnostics:
    def __init__(self, node: Any, settings: Settings) -> None:
        self._logger = node.get_logger()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._hardware = node.get_namespace()
        self._name = f"{self._hardware}/{node.get_name()}".lstrip("/") + ": localization"
        self._filter = settings.filter
        self._status = Status.WAITING
        self._began = time.monotonic()
        self._logged: dict[tuple[Level, str], float] = {}

    def publish(
        self,
        now: float,
        localizer: Localizer,
        trust: Trust,
        why: Reason | None,
        rates: list[tuple[str, str]],
        own: list[Finding],
    ) -> None:
        """`own` are the node's findings. They know more than the localizer's of the same kind."""
        kinds = {finding.kind for finding in own}
        if "frozen_sensor" in kinds:  # its messages come, but are kept from the localizer
            kinds |= {"silent_odometry", "silent_sensor"}
        findings = own + [each for each in localizer.findings(now) if each.kind not in kinds]
        findings.sort(key=lambda finding: -finding.level)
        status = localizer.status
        self._log(status, findings)
        floor = Level.OK if trust.trusted else Level.WARN
        level = max([floor, *(finding.level for finding in findings)])
        problems = [finding.message for finding in findings if finding.level > Level.OK]
        values = [*rates, ("status", status.value), ("filter", self._filter)]
        values += [("trusted", str(trust.trusted).lower())]
        values += [("error_bound", f"{trust.error_bound:.3f}")]
        values += [("yaw_bound", f"{localizer.yaw_bound_at(now):.3f}")]
        values += [("trust_reason", why.key)] if why else []
        values += [(finding.kind, finding.message) for finding in findings]
        values += [(f"dropped: {why}", str(count)) for why, count in localizer.counts.items()]
        values += [(f"learned: {each.name}", with_interval(each)) for each in localizer.learned()]
        entry = DiagnosticStatus(
            level=bytes([level]),
            name=self._name,
            hardware_id=self._hardware,
            message=printable(" | ".join(problems) or _state(status, trust, why)),
            values=[KeyValue(key=key, value=printable(value)) for key, value in values],
        )
        message = DiagnosticArray(status=[entry])
        set_stamp(message.header.stamp, now)
        self._publisher.publish(message)

    def _log(self, status: Status, findings: list[Finding]) -> None:
        if status is not self._status:
            self._status = status
            self._logger.info(f"now {status.value}")
        now = time.monotonic()
        if now < self._began + _START_UP:
            return
        self._logged = {key: when for key, when in self._logged.items() if now - when < _REPEAT}
        for finding in findings:
            is_early = finding.kind in _WAITING and now < self._began + _PATIENCE
            level = Level.OK if is_early else finding.level
            # Its figures change each second, and that is no news.
            key = (level, re.sub(r"[-+]?[0-9][0-9.,e+]*", "", finding.message))
            if key in self._logged:
                continue
            self._logged[key] = now
            if level is Level.ERROR:  # rclpy allows one severity a call site
                self._logger.error(printable(finding.message))
            elif level is Level.WARN:
                self._logger.warning(printable(finding.message))
            elif is_early:
                self._logger.info(printable(finding.message))


def _state(status: Status, trust: Trust, why: Reason | None) -> str:
    if why is None or status is not Status.TRACKING:
        return status.value
    return (
        f"tracking, but not trusted: the error bound is {trust.error_bound:.2f} m. {why.sentence}"
    )
