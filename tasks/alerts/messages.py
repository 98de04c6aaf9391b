"""An alert as each kind of receiver takes it. Every format keeps the alert's own fields."""

import html
import math
from typing import Any

from ..config.alerts import WebhookFormat

_HOSTS: dict[WebhookFormat, tuple[str, ...]] = {
    "slack": (".hooks.slack.com", ".hooks.slack-gov.com"),
    "teams": (".api.powerplatform.com", ".logic.azure.com", ".logic.azure.us", ".webhook.office.com"),
}
# Teams refuses a body over 28 KB, which holds the message three times at up to six bytes a character.
# Slack splits a text over 4,000 characters, and escaping can make five of one.
_LONGEST = {"message": 750, "rule": 200, "study": 200, "subject": 200}


def format_for(host: str) -> WebhookFormat:
    return next((name for name, endings in _HOSTS.items() if f".{host}".endswith(endings)), "json")


def body_of(alert: dict[str, Any], form: WebhookFormat) -> dict[str, Any]:
    fields = {key: None if _is_infinite(value) else value for key, value in alert.items()}
    if form != "json":
        fields |= {key: _cut(alert[key], most) for key, most in _LONGEST.items() if fields[key]}
    text = f"spillnet, {fields['date']}: {fields['message']}"
    if form == "slack":  # where <!channel> in a series' name would call everybody
        return fields | {"text": html.escape(text, quote=False), "mrkdwn": False}
    if form == "teams":
        return fields | {"text": text, "type": "message", "attachments": [_card(text)]}
    return fields | {"text": text}


def _is_infinite(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _card(text: str) -> dict[str, Any]:
    """An Adaptive Card. A text run, unlike a text block, is not read as Markdown."""
    content = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]}],
    }
    # Some workflows refuse an attachment that leaves contentUrl out.
    return {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": content}
