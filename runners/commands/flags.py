"""Flags that take NAME=VALUE, and flags that do not apply."""

from argparse import Namespace
from typing import Any

from dantzig_lab.core.errors import InputError


def refuse_flags(arguments: Namespace, names: list[str], reason: str) -> None:
    for name in names:
        if (value := getattr(arguments, name, None)) is not None and value is not False and value != []:
            raise InputError(f"--{name.replace('_', '-')} does not apply {reason}")


def named_values(pairs: list[str], flag: str) -> dict[str, Any]:
    params = {}
    for given in pairs:
        from ..config.yaml_file import parse_value  # slow to import

        name, equals, value = given.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {given!r}")
        params[name] = parse_value(value)
    return params
