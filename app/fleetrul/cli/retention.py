"""`fleetrul retention`: thinning the readings of lives that ended long ago."""

import math
from typing import Annotated

import typer

from fleetrul.cli.console import print_table, say
from fleetrul.cli.options import Fleet
from fleetrul.errors import InputError
from fleetrul.service import retention
from fleetrul.service.models import ModelCache
from fleetrul.storage.database import Database, open_database
from fleetrul.storage.retention import Policy

app = typer.Typer(
    add_completion=False, no_args_is_help=True, help="Thin the readings of lives that have ended."
)

_LIVES_LISTED = 10

DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would go, and change nothing.")]


@app.command("set")
def set_policy(
    fleet: Fleet,
    after_days: Annotated[
        float, typer.Option(min=0, metavar="DAYS", help="How long an ended life stays whole.")
    ],
    keep: Annotated[
        int,
        typer.Option(
            min=retention.LEAST_KEEP, max=1_000_000, help="Readings to keep of each life."
        ),
    ] = retention.USUAL_KEEP,
    dry_run: DryRun = False,
) -> None:
    """Give a fleet a policy, which the service applies every hour. Deleting cannot be undone."""
    if not math.isfinite(after_days):
        raise InputError("--after-days must be a finite number.")
    policy = Policy(after_days, keep)
    with open_database() as database:
        if dry_run:
            _thin(database, fleet, policy, dry_run)
        else:
            retention.set_policy(database, fleet, policy)
            print(_in_words(policy))
            say(f"It is applied every hour. To do so now: fleetrul retention run --fleet {fleet}")


@app.command()
def show(fleet: Fleet) -> None:
    """Print a fleet's policy."""
    with open_database() as database:
        print(_in_words(retention.policy_of(database, fleet)))


@app.command()
def run(fleet: Fleet, dry_run: DryRun = False) -> None:
    """Apply a fleet's policy now."""
    with open_database() as database:
        if (policy := retention.policy_of(database, fleet)) is None:
            raise InputError(
                f"Fleet {fleet!r} has no policy. Try one: "
                f"fleetrul retention set --fleet {fleet} --after-days 90 --dry-run"
            )
        _thin(database, fleet, policy, dry_run)


@app.command()
def off(fleet: Fleet) -> None:
    """Keep every reading from now on."""
    with open_database() as database:
        retention.set_policy(database, fleet, None)
    print(_in_words(None))


def _thin(database: Database, fleet: str, policy: Policy, dry_run: bool) -> None:
    lives = list(retention.thin_fleet(database, ModelCache(1), fleet, policy, dry_run))
    if largest := sorted(lives, key=lambda life: -life.removed)[:_LIVES_LISTED]:
        rows = [(t.unit, t.life, f"{t.readings:,}", f"{t.readings - t.removed:,}") for t in largest]
        print_table(("unit", "life", "readings", "kept"), rows)
    removed, stored = sum(life.removed for life in lives), sum(life.readings for life in lives)
    print(
        f"{'Would remove' if dry_run else 'Removed'} {removed:,} of the {stored:,} readings in "
        f"{len(lives):,} {'life' if len(lives) == 1 else 'lives'}."
    )


def _in_words(policy: Policy | None) -> str:
    if policy is None:
        return "Every reading is kept."
    return (
        f"A life is thinned to about {policy.keep:,} readings, "
        f"{policy.after_days:g} days after it ends."
    )
