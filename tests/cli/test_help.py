import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import pytest
import typer

from fleetrul.cli.help import with_plain_help
from fleetrul.cli.main import COMMANDS
from tests.command_line import fleetrul


class Speed(StrEnum):
    SLOW = "slow"
    FAST = "fast"


def test_the_form_of_the_help(capsys):
    app = typer.Typer(add_completion=False)

    @app.command()
    def run(
        files: Annotated[list[Path], typer.Argument(help="Tables.")],
        fleet: Annotated[str, typer.Option(metavar="NAME", help="Whose.")],
        port: Annotated[int, typer.Option(min=0, help="Where.")] = 80,
        speed: Annotated[Speed, typer.Option(help="How.")] = Speed.SLOW,
        check: Annotated[bool, typer.Option(help="Look first.")] = True,
        api_key: Annotated[str | None, typer.Option(envvar="KEY", help="A key.")] = None,
        also: Annotated[
            list[Path] | None, typer.Option(help="More.", rich_help_panel="Rare")
        ] = None,
    ):
        """Do it."""

    with pytest.raises(SystemExit):
        with_plain_help(typer.main.get_command(app))(["--help"], prog_name="do")
    assert capsys.readouterr().out.splitlines() == [
        "Usage: do FILE... --fleet NAME [OPTIONS]",
        "",
        "Do it.",
        "",
        "Arguments:",
        "  FILE  Tables.",
        "",
        "Options:",
        "  --fleet NAME         Whose. Required.",
        "  --port N             Where. Default: 80.",
        "  --speed slow|fast    How. Default: slow.",
        "  --check, --no-check  Look first. Default: on.",
        "  --api-key KEY        A key. Or set KEY.",
        "  --help               Show this message and exit.",
        "",
        "Rare:",
        "  --also FILE  More. May be repeated.",
    ]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_explains_itself_and_shows_no_python(command):
    own = fleetrul(command, "--help").out
    listed = own.partition("Commands:\n")[2].partition("\n\n")[0]
    subcommands = re.findall(r"^  (\S+)", listed, re.MULTILINE)
    for text in [own, *(fleetrul(command, name, "--help").out for name in subcommands)]:
        assert text.startswith(f"Usage: fleetrul {command} ")
        assert not re.search(r"<\w+(\[.*\])?>|\bNone\b|\bPosixPath\b|[{}]\n", text), text
        unexplained = re.findall(r"^  (\S+(?: \S+)*)$(?!\n   )", text, re.MULTILINE)
        assert not unexplained, text
