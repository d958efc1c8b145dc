"""The localization node's parameters and states. `Session` does the work."""

import gc
import traceback
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from circular_localization.core.errors import InputError
from circular_localization.core.node_settings import without_foreign_names
from circular_localization.core.settings import LIVE_PARAMETERS, Settings
from circular_localization.ros.common import parameters
from circular_localization.ros.common.broadcaster import HAS_TF, NO_TF
from circular_localization.ros.common.qos_events import NO_PUBLISHER_EVENTS
from circular_localization.ros.nav2.replies import PatientReplies
from circular_localization.ros.node.session import Session
from circular_localization.tracking.calibration import Calibrator


class LocalizationNode(LifecycleNode):
    def __init__(self, **options: Any) -> None:
        """Raises InputError for a bad parameter and, if it starts itself, for a bad map."""
        super().__init__("localization_node", **parameters.SEE_ALL_PARAMETERS, **options)
        self._session: Session | None = None
        self._replies = PatientReplies(self)
        # Before anything that can raise: from Kilted on, rclpy destroys a half-built node too.
        self._own_entities = self._entities()
        self._declare_parameters()
        self._survive_invalid_transitions()
        self._replies.cover_services()
        if self._settings.autostart:
            self._session = Session(self, self._settings)  # here an error can reach the caller
            self.trigger_configure()
            self.trigger_activate()
        else:
            self.get_logger().info("waiting for a lifecycle manager, as autostart is false")
        if not HAS_TF:
            self.get_logger().warning(NO_TF)

    def on_configure(self, state: object) -> Any:
        try:
            self._session = self._session or Session(self, self._settings)
        except Exception as error:  # rclpy would swallow it in silence
            self._destroy_session()
            is_input = isinstance(error, InputError)
            self.get_logger().error(str(error) if is_input else traceback.format_exc())
            return TransitionCallbackReturn.FAILURE
        self._replies.cover_services()
        # A full collection over the imports and a large map takes as long as several outputs.
        gc.collect()
        gc.freeze()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: object) -> Any:
        assert self._session is not None
        self._session.activate()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: object) -> Any:
        assert self._session is not None
        self._session.deactivate()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: object) -> Any:
        self._destroy_session()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_cleanup

    def on_error(self, state: Any) -> Any:
        self.get_logger().error(f"a transition from {state.label} failed; now unconfigured")
        return self.on_cleanup(state)

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """Here, so that it holds for tf2_ros's and rclpy's own publishers too."""
        options.setdefault("event_callbacks", NO_PUBLISHER_EVENTS)
        return super().create_publisher(*arguments, **options)

    def declare_parameters(
        self, namespace: str, parameters: Any, *more: Any, **options: Any
    ) -> Any:
        """rcl reads `[]` as a value that is not set, which rclpy refuses as it starts the node."""
        if options.get("ignore_override"):
            parameters = [each for each in parameters if each[1:2] != (None,)]
        return super().declare_parameters(namespace, parameters, *more, **options)

    def destroy_node(self) -> None:
        self._destroy_session()
        super().destroy_node()

    def _declare_parameters(self) -> None:
        values, note = without_foreign_names(parameters.given(self))
        self._settings = Settings().updated(values)
        if note:
            self.get_logger().warning(note)
        declarations = self._settings.declared().values()
        parameters.declare(self, declarations, self._settings.values(), read_only=False)
        self.add_on_set_parameters_callback(self._change_parameters)

    def _change_parameters(self, changes: list[Any]) -> Any:
        values, _ = without_foreign_names({change.name: change.value for change in changes})
        try:
            settings = self._settings.updated(values)
            if settings.sensor_names != self._settings.sensor_names:
                raise InputError("sensor_names can be set only when the node is started")
            if "learning.hold" in values:
                Calibrator(settings)  # it refuses a name that is not learned
            if self._session is not None:
                self._change_session(self._session, values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._settings = settings
        return SetParametersResult(successful=True)

    def _change_session(self, session: Session, values: dict[str, object]) -> None:
        """Only the map and the live parameters can change. Naming the map again reads it anew."""
        live = {name: value for name, value in values.items() if name in LIVE_PARAMETERS}
        of_map = {name: value for name, value in values.items() if name.startswith("landmark_map")}
        settings = self._settings.updated(of_map)
        if settings.updated(live) != self._settings.updated(values):
            raise InputError("parameters are read at configure: deactivate and clean up first")
        if "landmark_map" in values or settings != self._settings:
            try:
                session.change_map(settings)
            except InputError as error:
                self.get_logger().error(f"the old map stays in use: {error}")
                raise
        if live:
            session.retune(live)

    def _survive_invalid_transitions(self) -> None:
        """Up to Jazzy rclpy raises for one, and leaves the caller with no answer."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change_state = service.callback

        def answer(request: Any, response: Any) -> Any:
            try:
                response = change_state(request, response)
            except RuntimeError:
                response.success = False
            if not response.success:
                hint = "; under a lifecycle manager, set autostart to false"
                self.get_logger().warning(
                    f"transition {request.transition.label or request.transition.id} was not made"
                    + (hint if self._settings.autostart else "")
                )
            return response

        service.callback = answer

    def _entities(self) -> dict[Any, Any]:
        """Each with the method that destroys it."""
        entities = dict.fromkeys(self.timers, self.destroy_timer)
        entities |= dict.fromkeys(self.services, self.destroy_service)
        entities |= dict.fromkeys(self.publishers, self.destroy_publisher)
        # rclpy makes the one to /clock whenever use_sim_time is set.
        inputs = (each for each in self.subscriptions if each.topic != "/clock")
        return entities | dict.fromkeys(inputs, self.destroy_subscription)

    def _destroy_session(self) -> None:
        if self._session is not None:
            self._session.deactivate()
            self._session = None
            gc.unfreeze()
        for entity, destroy in self._entities().items():
            if entity not in self._own_entities:
                destroy(entity)
