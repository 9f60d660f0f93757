"""What a program can rely on, as plain data. `data/released-*.json` is this for each release."""

import argparse
import dataclasses
import inspect
import io
import json
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

COMMANDS = {"cascade": "search.cli", "geom": "geom.cli"}
SQUARE = "begin\n4 3 integer\n-1 1 0\n-1 0 1\n2 -1 0\n2 0 -1\nend\n"
LINES = [
    "cascade solve triangle --certificate proof.json",
    "cascade verify triangle proof.json",
    "cascade flow triangle",
    "cascade simulate triangle",
    "cascade screen triangle --depth 1 --out screened.jsonl",
    "cascade convert triangle triangle.json",
    "cascade cases",
    "geom convert square.ine",
    "geom faces square.ine",
    "geom cube square.ine",
]


def describe():
    """It writes files into the working folder."""
    return {"names": dict(_names()), "flags": dict(_flags()), "keys": dict(_keys())}


def _names():
    """Each export and each of its public members, with its parameters if it takes any."""
    for package in ("geom", "power", "search"):
        module = import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            yield f"{package}.{name}", None if is_error else _parameters(value)
            if is_error:
                bases = (base.__name__ for base in value.__mro__)
                yield from ((f"{package}.{name} is a {base}", None) for base in bases)
            elif inspect.isclass(value):
                for member in _members(value):
                    own = getattr(value, member, None)
                    is_method = inspect.isfunction(own) or inspect.ismethod(own)
                    yield f"{package}.{name}.{member}", _parameters(own) if is_method else None


def _members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    methods = (name for name in dir(kind) if inspect.isfunction(getattr(kind, name, None)))
    hooks = ("init", "reduce")  # how an object is made or pickled; stored pickles test the latter
    operators = [n for n in methods if n.endswith("__") and not any(own in n for own in hooks)]
    return sorted({*operators, *(name for name in (*dir(kind), *fields) if name[0] != "_")})


def _parameters(function):
    """Name, kind and whether it may be left out."""
    return [
        [own.name, own.kind.name, own.default is not own.empty or own.kind.name.startswith("VAR")]
        for own in inspect.signature(function).parameters.values()
    ]


def _flags():
    for program, home in COMMANDS.items():
        actions = import_module(f"{home}.options").build_parser()._actions
        (commands,) = (own for own in actions if isinstance(own, argparse._SubParsersAction))
        for command, parser in commands.choices.items():
            for action in parser._actions:
                for flag in action.option_strings:
                    shape = action.nargs, action.required, list(action.choices or ())
                    yield f"{program} {command} {flag}", list(shape)


def _keys():
    Path("square.ine").write_text(SQUARE)
    for line in LINES:
        program, *arguments = line.split()
        with redirect_stdout(io.StringIO()) as printed:
            assert import_module(COMMANDS[program]).main([*arguments, "--json"]) == 0
        yield line, sorted(set(_paths(json.loads(printed.getvalue()), "")))


def _paths(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _paths(item, f"{path}.{key}")
