"""Describes what users can depend on, as flat facts. An addition only adds facts."""

import argparse
import dataclasses
import enum
import inspect
import os
import re
import runpy
from unittest.mock import patch

import circular_localization as package
from circular_localization.cli import main


def python_facts(root):
    for name in package.__all__:
        thing = getattr(package, name)
        yield name, "class" if inspect.isclass(thing) else "function"
        if not inspect.isclass(thing):
            yield from _signature(name, thing)
        elif issubclass(thing, enum.Enum):
            yield f"{name} values", {member.name: member.value for member in thing}
        elif issubclass(thing, Exception):
            yield f"{name} is a ValueError", issubclass(thing, ValueError)
        else:
            yield from _class(name, thing)
    landmarks = package.LandmarkMap(["a"], [(0.0, 0.0)])
    localizer = package.Localizer(landmarks)
    for instance in (landmarks, localizer, package.Settings()):
        for name in _public(vars(instance)):
            yield f"{type(instance).__name__}.{name}", "attribute"
    yield "a finding's fields", list(localizer.findings(0.0)[0]._fields)


def _class(name, kind):
    if not dataclasses.is_dataclass(kind):  # a new parameter may stand anywhere among the fields
        yield from _signature(name, kind)
    if issubclass(kind, tuple):
        yield f"{name} fields", list(kind._fields)
    for member in _public(set(dir(kind)) - set(dir(tuple))):
        if inspect.isroutine(found := getattr(kind, member)) and not hasattr(found, "attrname"):
            yield from _signature(f"{name}.{member}", found)
        else:
            yield f"{name}.{member}", "attribute"


def _public(names):
    return sorted(name for name in names if not name.startswith("_"))


def _signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    for place, each in enumerate(parameters):
        by_place = place if each.kind is not each.KEYWORD_ONLY else "by name"
        yield f"{name}({each.name}) place", by_place
        if each.default is not each.empty:
            yield f"{name}({each.name}) default", repr(each.default)
    yield f"{name}() needs", [each.name for each in parameters if each.default is each.empty]


def command_facts(root):
    for verb in main.VERBS:
        (verbs,) = main._parser([verb])._subparsers._group_actions
        actions = verbs.choices[verb]._actions
        yield f"{verb} needs", sum(each.required and each.nargs != "*" for each in actions)
        positionals = [each for each in actions if not each.option_strings]
        named = [(f"argument {place}", each) for place, each in enumerate(positionals)]
        named += [(flag, each) for each in actions for flag in each.option_strings]
        for name, each in named:
            is_repeatable = isinstance(each, argparse._AppendAction)
            yield f"{verb} {name}", [each.nargs, str(each.default), is_repeatable]
            yield from ((f"{verb} {name} {choice}", "choice") for choice in each.choices or ())


def executable_facts(root):
    with patch("setuptools.setup") as setup:
        runpy.run_path(str(root / "setup.py"))
    for script in setup.call_args.kwargs["entry_points"]["console_scripts"]:
        name, module, function = re.split(r"\s*=\s*|:", script)
        yield name, callable(getattr(__import__(module, fromlist=[function]), function))
    for folder in ("launch", "config", "worlds"):
        files = (path for path in (root / folder).iterdir() if path.is_file())
        yield from ((f"{folder}/{path.name}", True) for path in files)


def parameter_facts(root):
    for name, each in package.Settings().declared().items():
        default = list(each.default) if isinstance(each.default, tuple) else each.default
        yield name, [type(each.default).__name__, default, each.unit]
        yield from ((f"{name} {choice}", "choice") for choice in each.choices)
        if each.bounds:
            yield f"{name} bounds", list(each.bounds)


def launch_facts(root):
    for file in sorted((root / "launch").glob("*.launch.py")):
        with patch.dict(os.environ, DISPLAY="", WAYLAND_DISPLAY=""):
            description = runpy.run_path(str(file))["generate_launch_description"]()
        arguments = description.get_launch_arguments()
        yield f"{file.name} needs", [each.name for each in arguments if each.default_value is None]
        for each in arguments:
            default = "".join(part.describe() for part in each.default_value or ())
            yield f"{file.name} {each.name}", re.sub(r"/.*/share/", "share/", default)


def node_facts(client, name):
    """Of a running node, as far as it has been discovered."""
    node = client.node
    if name not in node.get_node_names():
        return
    ends = {"publishes": node.get_publishers_info_by_topic}
    ends["reads"] = node.get_subscriptions_info_by_topic
    for topic, _ in node.get_topic_names_and_types():
        for role, find in ends.items():
            for end in (each for each in find(topic) if each.node_name == name):
                qos = f"{end.qos_profile.reliability.name} {end.qos_profile.durability.name}"
                yield f"{name} {role} {topic} {qos.lower()}", end.topic_type
    for service, types in node.get_service_names_and_types_by_node(name, "/"):
        yield f"{name} serves {service}", types[0]
