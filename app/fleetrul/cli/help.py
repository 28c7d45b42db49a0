"""Writes `--help` for every command, in the usual form of a Unix command's.

Typer's own would show Python's types, such as `<bool>` and `<list[Path]>`.
"""

import inspect
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

_PLACEHOLDERS = {int: "N", float: "NUMBER", Path: "FILE"}
# Longer flags get a line of their own, which leaves 50 of 80 columns for the descriptions.
_WIDEST_FIRST_COLUMN = 28


def with_plain_help(command: Any) -> Any:
    """Give a command and its subcommands this help, and the same usage line in their errors."""
    command.format_help = lambda context, formatter: _write_help(command, context, formatter)
    command.collect_usage_pieces = lambda _: _usage(command)
    for parameter in filter(_is_argument, command.params):
        parameter.metavar = _argument_name(parameter)
    for subcommand in getattr(command, "commands", {}).values():
        with_plain_help(subcommand)
    return command


def _write_help(command: Any, context: Any, formatter: Any) -> None:
    command.format_usage(context, formatter)
    formatter.write_paragraph()
    formatter.write_text(inspect.cleandoc(command.help or ""))
    sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Commands": [], "Options": []}
    for name in command.list_commands(context) if _is_group(command) else ():
        subcommand = command.get_command(context, name)
        sections["Commands"].append((name, _first_sentence(subcommand.help or "")))
    types = _types(command)
    for parameter in command.get_params(context):
        if _is_argument(parameter):
            sections["Arguments"].append((parameter.metavar, _description(parameter)))
        elif not parameter.hidden:
            panel = getattr(parameter, "rich_help_panel", None)
            row = _flags(parameter, types.get(parameter.name)), _description(parameter)
            sections.setdefault(panel if isinstance(panel, str) else "Options", []).append(row)
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows, col_max=_WIDEST_FIRST_COLUMN)
    if command.epilog:
        formatter.write_paragraph()
        formatter.write_text(inspect.cleandoc(command.epilog))


def _usage(command: Any) -> list[str]:
    """As in `FILE... --fleet NAME [OPTIONS]`."""
    if _is_group(command):
        return ["COMMAND", "[OPTIONS]"]
    types, arguments, needed = _types(command), [], []
    for parameter in command.params:
        if _is_argument(parameter):
            name = parameter.metavar + ("" if parameter.nargs == 1 else "...")
            arguments.append(name if parameter.required else f"[{name}]")
        elif parameter.required:
            needed.append(_flags(parameter, types.get(parameter.name)))
    return [*arguments, *needed, "[OPTIONS]"]


def _argument_name(argument: Any) -> str:
    if argument.metavar:
        return str(argument.metavar).strip("[]").removesuffix("...")
    name = str(argument.name).upper()
    return name if argument.nargs == 1 else name.removesuffix("S")


def _flags(option: Any, annotation: Any) -> str:
    """As in `--port N` or `--activate, --no-activate`."""
    names = ", ".join([*sorted(option.opts, key=len), *option.secondary_opts])
    if option.is_flag:
        return names
    return f"{names} {option.metavar or _placeholder(option, annotation)}"


def _placeholder(option: Any, annotation: Any) -> str:
    """What stands for the value: its choices, its kind, or else the flag's last word."""
    for kind in _plain_types(annotation):
        if get_origin(kind) is Literal:
            return "|".join(map(str, get_args(kind)))
        if isinstance(kind, type) and issubclass(kind, Enum):
            return "|".join(str(member.value) for member in kind)
        if kind in _PLACEHOLDERS:
            return _PLACEHOLDERS[kind]
    return str(max(option.opts, key=len)).rpartition("-")[2].upper()


def _plain_types(annotation: Any) -> Iterator[Any]:
    """The types inside `Annotated`, unions and lists."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin in (None, Literal):
        if annotation is not NoneType:
            yield annotation
        return
    for part in inner[:1] if origin is Annotated else inner:
        yield from _plain_types(part)


def _description(parameter: Any) -> str:
    sentences = [parameter.help or ""]
    if parameter.required and not _is_argument(parameter):
        sentences.append("Required.")
    if parameter.multiple and "repeat" not in sentences[0].lower():
        sentences.append("May be repeated.")
    if (default := _default(parameter)) and "Default:" not in sentences[0]:
        sentences.append(f"Default: {default}.")
    if parameter.envvar:
        sentences.append(f"Or set {parameter.envvar}.")
    return " ".join(sentences).strip()


def _default(parameter: Any) -> str:
    default, shown = parameter.default, parameter.show_default
    if isinstance(shown, str):
        return shown
    if parameter.required or default is None or not shown:
        return ""
    if isinstance(default, bool):
        return ("on" if default else "off") if parameter.secondary_opts else ""
    if isinstance(default, list | tuple):
        return ", ".join(map(str, default))
    if isinstance(default, float):
        return f"{default:g}"
    return str(default.value if isinstance(default, Enum) else default)


def _types(command: Any) -> dict[str, Any]:
    if command.callback is None:
        return {}
    parameters = inspect.signature(command.callback).parameters
    return {name: parameter.annotation for name, parameter in parameters.items()}


def _first_sentence(text: str) -> str:
    return " ".join(text.split()).partition(". ")[0].removesuffix(".") + "."


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _is_group(command: Any) -> bool:
    return hasattr(command, "commands")
