"""Sends events as plain words to mail, Slack, Teams and the like, through Apprise."""

import json
from collections.abc import Sequence
from typing import Any

from fleetrul.errors import InputError
from fleetrul.service.alerts.signed_calls import Failure

_CLOSED_BECAUSE = {
    "recovered": "it has recovered",
    "failed": "it has failed",
    "renewed": "it was renewed",
    "retired": "it was retired",
    "unit_deleted": "it was deleted",
    "rule_changed": "the rule was changed",
    "rule_deleted": "the rule was deleted",
}


def apprise_for(url: str) -> Any:
    """An Apprise object that holds just this address."""
    try:
        import apprise
    except ImportError:
        raise InputError(
            "An address that is not http or https needs Apprise: pip install 'fleetrul[notify]'"
        ) from None
    asset = apprise.AppriseAsset(app_id="fleetrul", app_desc="fleetrul", http_redirects=False)
    services = apprise.Apprise(asset=asset)
    if not services.add([url]) or len(services) != 1:
        raise InputError(
            "This is neither an http(s) address nor one that Apprise knows, such as "
            "mailtos://user:password@example.com or slack://TOKEN_A/TOKEN_B/TOKEN_C."
        )
    return services


def send_message(url: str, bodies: Sequence[str]) -> Failure | None:
    """One message for all the events, so that a bad day does not bring a hundred mails."""
    events = [json.loads(body) for body in bodies]
    first = events[0]
    subject = first["type"].replace(".", " ") if len(events) == 1 else f"{len(events)} updates"
    try:
        sent = apprise_for(url).notify(
            title=f"{first['data']['fleet']}: {subject}",
            body="\n".join(map(_line, events)),
            body_format="text",
            notify_type="warning",
        )
    except InputError as error:
        return Failure(str(error))
    return None if sent else Failure("Apprise could not send it. The service's log says why.")


def _line(event: dict[str, Any]) -> str:
    data = event["data"]
    if event["type"] == "alert.closed":
        return f"Closed ({data['rule']}) for {data['unit']}: {_CLOSED_BECAUSE[data['reason']]}."
    if event["type"] == "alert.acknowledged":
        return f"Acknowledged ({data['rule']}) for {data['unit']}. {data['note'] or ''}".strip()
    if event["type"] == "alert.opened":
        return f"Alert ({data['rule']}): {data['message']}"
    return str(data["message"])
