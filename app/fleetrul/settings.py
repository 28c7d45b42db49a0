"""Configuration, read from environment variables that start with `FLEETRUL_`."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, PositiveFloat, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from fleetrul.errors import InputError


def _as_prefix(given: str) -> str:
    """With a slash before each part, and none at the end."""
    if not re.fullmatch(r"[\w.~/-]*", given, re.ASCII):
        raise ValueError("Give a path of letters, digits and dashes, such as /fleetrul")
    return "".join(f"/{part}" for part in given.split("/") if part)


class Settings(BaseSettings):
    """Each limit applies to one worker process."""

    model_config = SettingsConfigDict(env_prefix="FLEETRUL_", env_ignore_empty=True, frozen=True)

    database_url: str = "sqlite:///fleetrul.db"
    prepared_statements: Literal["auto", "on", "off"] = "auto"
    allow_fsync_off: bool = False
    path_prefix: Annotated[str, AfterValidator(_as_prefix)] = ""
    allow_anonymous: bool = False
    allowed_hosts: str = ""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    max_body_bytes: PositiveInt = 32 << 20
    max_batch_readings: PositiveInt = 100_000
    max_queued_requests: PositiveInt = 1024
    max_queued_bytes: PositiveInt = 64 << 20
    request_timeout_seconds: PositiveFloat = 30.0
    models_in_memory: PositiveInt = 16


def read_settings() -> Settings:
    """The settings in the environment, or an error that names the variable at fault."""
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"FLEETRUL_{str(first['loc'][0]).upper()}: {cause}.") from None
