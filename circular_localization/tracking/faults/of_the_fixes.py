"""The fault of fixes that go astray."""

from collections.abc import Iterator

from circular_localization.models.view import View
from circular_localization.tracking import fix_bias
from circular_localization.tracking.faults.trouble import Jump, Trouble

_BACK = 0.3  # m from the pose, within which they may be right again


def astray(trouble: Trouble) -> Iterator[Jump]:
    """The fixes get an error that lasts and wanders, or lose it again.

    They can drift off without a surprise, so one such rival stands by while landmarks could tell.
    """
    leader = trouble.leader
    has_bias = fix_bias.KEY in leader.joint.layout
    if has_bias and trouble.is_due and abs(fix_bias.offset(leader)) < _BACK:
        yield "back", fix_bias.removed(leader), 0.0
    if has_bias or trouble.monitor.has_both_kinds(trouble.now):
        if trouble.surprises and not isinstance(trouble.fit.subject, View):
            yield "jump", fix_bias.added(leader), 0.0
        elif not has_bias:
            yield "drift", fix_bias.added(leader), 0.0
