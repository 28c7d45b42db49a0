"""`fleetrul webhooks`: where alerts are sent."""

from typing import Annotated

import typer

from fleetrul.cli.console import print_table, say
from fleetrul.service.alerts import webhooks
from fleetrul.storage.database import open_database

app = typer.Typer(add_completion=False, no_args_is_help=True, help="Say where alerts are sent.")

Number = Annotated[int, typer.Argument(metavar="ID", help="From `fleetrul webhooks list`.")]


@app.command()
def add(
    url: Annotated[
        str,
        typer.Argument(
            help="An http(s) address for signed JSON, or an Apprise one for mail, Slack or Teams."
        ),
    ],
    fleet: Annotated[str, typer.Option(metavar="NAME", help="The fleet whose alerts it gets.")],
) -> None:
    """Send a fleet's alerts to an address, and print the secret that signs them."""
    with open_database() as database:
        webhook = webhooks.add_webhook(database, fleet, url)
    if webhook.secret:
        print(webhook.secret)
        say("This secret is shown only once. The receiver checks each call's signature with it.")
    say(f"Added webhook {webhook.id}. Try it with: fleetrul webhooks test {webhook.id}")


@app.command("list")
def list_webhooks(
    fleet: Annotated[str | None, typer.Option(metavar="NAME", help="Only this fleet's.")] = None,
) -> None:
    """List the addresses, and the calls that each has not yet taken."""
    with open_database() as database:
        found = webhooks.list_webhooks(database, fleet)
    if not found:
        say("There are no webhooks. Add one with: fleetrul webhooks add URL --fleet NAME")
        return
    rows = [
        (hook.id, hook.fleet, webhooks.without_secrets(hook), waiting, given_up, error or "")
        for hook, (waiting, given_up, error) in found
    ]
    print_table(("id", "fleet", "address", "waiting", "given up", "last error"), rows)


@app.command("test")
def send_test(number: Number) -> None:
    """Send a test event now, and say whether it was taken."""
    with open_database() as database:
        webhooks.send_test(database, number)
    say(f"Webhook {number} took the test.")


@app.command()
def retry(number: Number) -> None:
    """Have the service make the failed calls again now, even those that it gave up."""
    with open_database() as database:
        count = webhooks.retry_webhook(database, number)
    say(f"Calls that the service will try again: {count}.")


@app.command()
def remove(number: Number) -> None:
    """Stop sending to an address, and drop the calls that wait for it."""
    with open_database() as database:
        webhooks.remove_webhook(database, number)
    say(f"Removed webhook {number}.")
