"""Arguments that more than one sub-command takes."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from dantzig_lab.core.errors import InputError
from dantzig_lab.models import find_formulation

from ..user_model import ModelSpec
from ..yaml_file import parse_value

if TYPE_CHECKING:
    from dantzig_lab.core.readers import ReadOptions


def read_options(arguments: Namespace) -> "ReadOptions":
    from dantzig_lab.core.readers import ReadOptions

    return ReadOptions(**{each.name: getattr(arguments, each.name) for each in fields(ReadOptions)})


def refuse_flags(arguments: Namespace, names: list[str], reason: str) -> None:
    for name in names:
        if (value := getattr(arguments, name)) is not None and value is not False and value != []:
            raise InputError(f"--{name.replace('_', '-')} does not apply {reason}")


def model_spec(arguments: Namespace) -> ModelSpec:
    file, _, function = arguments.model.rpartition(":")
    if not file:
        if function.endswith(".py"):
            raise InputError(f"name the function too: {function}:FUNCTION")
        refuse_flags(arguments, ["extends", "param"], "to a shipped model")
        return ModelSpec(find_formulation(function).name, function)
    params = {}
    for given in arguments.param:
        name, equals, value = given.partition("=")
        if not equals:
            raise InputError(f"--param takes NAME=VALUE, not {given!r}")
        params[name] = parse_value(value)
    base = arguments.extends and find_formulation(arguments.extends).name
    return ModelSpec.from_file(f"{base}+{function}" if base else function, base, Path(file), function, params)
