"""The names that a version declares. As a script it prints those of whichever gaitstream it can import."""

import dataclasses
import enum
import inspect
import json
import re
import typing

import typer
import typer.main

import gaitstream
from gaitstream.cli import app

LIMITS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum")
LIMITS += ("minLength", "maxLength", "minItems", "maxItems")


def _parameters(command):
    """Each flag under every spelling; each argument by its place."""
    found = {}
    place = 0
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        if parameter.param_type_name == "argument":
            place += 1
            names = [f"argument {place}"]
        facts = {"takes_a_value": not getattr(parameter, "is_flag", False)}
        if parameter.multiple or parameter.nargs == -1:
            facts["repeats"] = True
        if isinstance(parameter.default, bool | int | float | str):
            facts["default"] = parameter.default
        usage = parameter.get_help_record(typer.Context(command))
        if choices := usage and re.search(r"\w+(\|\w+)+", usage[0]):
            facts["choices"] = dict.fromkeys(choices[0].split("|"), True)
        found |= {name: facts | {"required": parameter.required} for name in names}
    return found


def commands():
    group = typer.main.get_command(app)
    return {"gaitstream": _parameters(group)} | {
        f"gaitstream {name}": _parameters(command) for name, command in group.commands.items()
    }


def signature(function):
    found = {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        facts = {"required": parameter.default is parameter.empty and "VAR_" not in parameter.kind.name}
        if "KEYWORD" in parameter.kind.name:
            facts["by_name"] = True
        if "POSITIONAL" in parameter.kind.name:
            facts["place"] = place
        if isinstance(parameter.default, bool | int | float | str):
            facts["default"] = parameter.default
        found[parameter.name] = facts
    return found


def python():
    """What can be called with its signature, and what can be read."""
    calls = {}
    values = {}
    for name in gaitstream.__all__:
        thing = getattr(gaitstream, name)
        values[name] = True
        if isinstance(thing, enum.EnumType):
            values |= {f"{name}.{member.name}": member.value for member in thing}
        elif inspect.isclass(thing) and issubclass(thing, Exception):
            values[name] = {base.__name__: True for base in thing.__mro__}
        else:
            calls[name] = signature(thing)
            if dataclasses.is_dataclass(thing):
                values |= {f"{name}.{field.name}": True for field in dataclasses.fields(thing)}
            for base in getattr(thing, "__mro__", ()):
                for member in vars(base) if base.__module__.startswith("gaitstream") else ():
                    if member == "__len__" or not member.startswith(("_", "model_")):
                        value = getattr(thing, member)
                        values[f"{name}.{member}"] = value if isinstance(value, str) else True
                        if inspect.isroutine(value):
                            calls[f"{name}.{member}"] = signature(value)
    values |= dict.fromkeys(_attributes(gaitstream.Config, "Config"), True)
    return {"calls": calls, "values": values}


def _attributes(annotation, path):
    """Those of the tables within a table, like `Config.falls.hold_s`. Their classes' names are not public."""
    for name, field in getattr(annotation, "model_fields", {}).items():
        yield f"{path}.{name}"
        yield from _attributes(field.annotation, f"{path}.{name}")
    for inner in typing.get_args(annotation):
        yield from _attributes(inner, path)


def settings():
    """Each key of the configuration, with its choices and limits."""
    schema = gaitstream.Config.model_json_schema()
    found = {}

    def visit(node, key):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for other in node.get("anyOf", []):
            visit(other, key)
        if "properties" in node:
            for name, child in node["properties"].items():
                visit(child, f"{key}.{name}".lstrip("."))
        elif node.get("type") not in (None, "null"):
            if "items" in node:
                visit(node["items"], key)
            if "$ref" not in node.get("items", {}):
                facts = found.setdefault(key, {})
                facts |= {limit: node[limit] for limit in LIMITS if limit in node}
                if "enum" in node:
                    facts["choices"] = dict.fromkeys(node["enum"], True)

    visit(schema, "")
    return found


def defaults():
    """What a configuration holds that names each table and gives only the keys that it must."""
    least = {
        "mqtt": {},
        "rooms": [{"name": "hall", "source": "network", "working_area": {}}],
        "notify": [{"url_env": "URL"}],
    }
    return json.loads(gaitstream.Config.model_validate(least).model_dump_json())


if __name__ == "__main__":
    print(json.dumps({each.__name__: each() for each in (commands, python, settings, defaults)}))
