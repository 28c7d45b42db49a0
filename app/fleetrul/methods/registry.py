"""The methods that `--method` accepts. Each module defines `METHOD`."""

from importlib import import_module
from typing import Any

from fleetrul.errors import InputError
from fleetrul.methods.interface import Method

DEFAULT_METHOD = "auto"

_MODULES = {
    "auto": "native.auto",
    "joint": "native.joint",
    "trees": "native.trees",
    "hazard": "native.hazard",
    "onset": "native.onset",
    "lifetime": "native.lifetime",
    "latent": "published.latent",
    "snr": "published.snr",
    "fpca": "published.fpca",
    "threshold-qp": "published.threshold_qp",
    "sparse": "published.sparse",
    "exposure": "published.exposure",
    "fm-index": "published.fm_index",
    "mixture": "published.mixture",
    "custom": "native.custom",
}

METHOD_NAMES = tuple(_MODULES)


def is_published(name: str) -> bool:
    return _MODULES[name].startswith("published.")


def get_method(name: str) -> Method[Any]:
    if name not in _MODULES:
        raise InputError(f'There is no method "{name}". Choose from: {", ".join(METHOD_NAMES)}.')
    method: Method[Any] = import_module(f"fleetrul.methods.{_MODULES[name]}").METHOD
    return method
