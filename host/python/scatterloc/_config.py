"""Turn Python values into the configuration that the library reads."""

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

Config: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None
"""A TOML file, a dict with the same tables and keys, or None for the paper's scene."""

Overrides: TypeAlias = list[tuple[str, str]]


def to_toml(key: str, value: object) -> str:
    """Write `value` as TOML. `key` is for the message if it cannot be."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        pairs = (f"{to_toml(key, str(k))} = {to_toml(f'{key}.{k}', v)}" for k, v in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return "[" + ", ".join(to_toml(key, item) for item in value) + "]"
    raise ValueError(f"{key}: expected a number, text, list or dict, not {value!r}")


def resolve(config: Config, *settings: Mapping[str, Any] | None) -> tuple[str, Overrides]:
    """The file to read, if any, and the keys to set after it. A value of None sets nothing."""
    if isinstance(config, Mapping):
        file, settings = "", (config, *settings)
    else:
        file = "" if config is None else os.fspath(config)
    return file, [
        (key, to_toml(key, value))
        for keys in settings
        for key, value in (keys or {}).items()
        if value is not None
    ]


def in_sweep_table(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments as keys of the table [sweep]."""
    return {f"sweep.{key}": value for key, value in keys.items()}
