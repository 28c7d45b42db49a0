"""A unit's running state: named float arrays, which a database can cache."""

from functools import lru_cache
from typing import TypeAlias

from fleetrul.arrays import Array

State: TypeAlias = dict[str, Array]


def nest(**parts: State) -> State:
    """One state that holds several, each under its own name."""
    nested: State = {}
    for name, part in parts.items():
        nested.update(zip(_keys_in(tuple(part), name), part.values(), strict=True))
    return nested


def part_of(state: State, name: str) -> State:
    """The state that `nest` put under `name`."""
    return {inner: state[key] for inner, key in _keys_under(tuple(state), name + ".")}


@lru_cache(maxsize=256)
def _keys_in(keys: tuple[str, ...], name: str) -> list[str]:
    return [f"{name}.{key}" for key in keys]


@lru_cache(maxsize=256)
def _keys_under(keys: tuple[str, ...], prefix: str) -> list[tuple[str, str]]:
    return [(key.removeprefix(prefix), key) for key in keys if key.startswith(prefix)]
