"""Each sentence of a briefing, from a template and stored figures. One that has nothing to say is empty."""

import pandas as pd

from ...models.core.uncertainty import TRUTH
from ...models.names import SIGNIFICANCE
from ..text import figure, listing
from ..warehouse.reviewing import passes_floor, suspect_in_words
from .facts import Facts
from .naming import renamer

_LEAST_SPANS = 20  # a rank among fewer cannot reach 5%
_FORECASTS = {
    "helps": "The network helps to forecast, out of sample.",
    "hurts": "Out of sample, the same model forecasts better without its links.",
    "no clear gain": "The network gives no clear gain in forecasts, out of sample.",
}


def briefing(facts: Facts) -> list[str]:
    """Doubts about the data come first."""
    parts = suspect_data, level, noise, change, split, drivers, top_emitter, forecasts
    return [sentence for part in parts if (sentence := part(facts))]


def suspect_data(facts: Facts) -> str:
    found = [("this rests on", own) for own in facts.suspects]
    found += [("the window has just lost", own) for own in facts.departed_suspects]
    if not found:
        return ""
    relation, first = min(found, key=lambda own: own[1]["kind"] == "frozen feed")
    others = f", and {len(found) - 1} more" if len(found) > 1 else ""
    return f"Suspect data: {relation} {renamer(facts.names)(suspect_in_words(first))}{others}."


def level(facts: Facts) -> str:
    words = f"{facts.headline.label} is {figure(facts.value)} on {facts.date:%Y-%m-%d}"
    lower, upper = facts.stored("total_lower"), facts.stored("total_upper")
    if lower is None or upper is None:
        return f"{words}."
    is_for_truth = facts.note(f"{facts.headline.measure}_band") == f"for {TRUTH}"
    caveat = "" if is_for_truth else ", which shows how much the estimate moves and not where the truth is"
    return f"{words} (band {figure(lower, facts.value)} to {figure(upper, facts.value)}{caveat})."


def noise(facts: Facts) -> str:
    p_value, floor = facts.stored("total_p_value"), facts.stored(facts.headline.floor_measure)
    if p_value is None and floor is None:
        advice = (
            ' (noise_floor = "history" tests earlier dates)' if facts.note(f"{facts.headline.measure}_null") else ""
        )
        return f"It has not been tested against noise{advice}."
    verdict = "above" if passes_floor(facts.value, floor or 0.0, p_value) else "within"
    null = facts.note(f"{facts.headline.measure}_null").rstrip(".")
    earlier = ", by the placebo of an earlier date" if floor is None else ""
    return (
        f"That is {verdict} noise"
        + (f" (p = {p_value:.2g}{earlier})" if p_value else "")
        + (f", against a placebo in which {null}." if null else ".")
    )


def change_verdict(facts: Facts) -> str:
    """A few words, or none if the change could not be tested."""
    if facts.since is None or facts.turnover:
        return ""
    p_value, entering, leaving = (facts.change[f"change_{part}"] for part in ("p_value", "entering", "leaving"))
    if pd.isna(p_value) or (len(facts.history) - 1) // facts.windows < _LEAST_SPANS:
        return ""
    mostly_old_days = abs(leaving) > abs(entering)
    if p_value <= SIGNIFICANCE:
        return "unusual, but mostly old days leaving" if mostly_old_days else "unusual"
    return "no news: mostly old days leaving" if mostly_old_days else "an ordinary move"


def change(facts: Facts) -> str:
    if facts.since is None:
        return ""
    if facts.turnover:
        rename = renamer(facts.names)
        moves = listing([f"{rename(note)} on {date:%Y-%m-%d}" for date, note in facts.turnover], 3)
        return f"It cannot be compared with {facts.since:%Y-%m-%d}, because the network's members changed: {moves}."
    moved = f"It has moved by {figure(facts.change['change'], signed=True)} since {facts.since:%Y-%m-%d}"
    if verdict := change_verdict(facts):
        return f"{moved}, which is {verdict} (p = {facts.change['change_p_value']:.2g})."
    if facts.scope != "rolling":
        return f"{moved}. Changes along a full-sample path are not tested."
    return f"{moved}. There is too little history to say whether that is unusual."


def split(facts: Facts) -> str:
    if facts.since is None or facts.turnover or pd.isna(facts.change["change_entering"]):
        return ""
    if not facts.results.options.get("window"):  # no day ever leaves
        return ""
    entering, leaving = (figure(facts.change[f"change_{part}"], signed=True) for part in ("entering", "leaving"))
    return f"New days account for {entering}, and old days leaving the window for {leaving}."


def drivers(facts: Facts) -> str:
    """Only of a change worth explaining. It is arithmetic, and claims no cause."""
    verdict = change_verdict(facts)
    if not verdict.startswith("unusual") and not (verdict and facts.departed_suspects):
        return ""
    is_leaving = verdict.endswith("leaving")
    sentences = []
    if day := facts.main_day("change_leaving" if is_leaving else "change_entering"):
        mover = f", when {day.series} made the most unusual move" if day.series else ""
        effect = figure(day.effect, signed=True)
        sentences.append(
            f"The largest part, {effect}, came from {day.date} {'leaving' if is_leaving else 'entering'}{mover}."
        )
    if len(changes := facts.senders["change"].dropna()):
        what = "what each node sends" if facts.has_links else "each firm's part"
        sentences.append(f"Of {what}, {changes.index[0]}'s changed most, by {figure(changes.iloc[0], signed=True)}.")
    return " ".join(sentences)


def top_emitter(facts: Facts) -> str:
    if facts.verdict is None:
        return ""
    role = "emitter" if facts.has_links else "contributor"
    if facts.verdict["note"] == "stands out":
        return f"{facts.names.get(facts.verdict['node'], facts.verdict['node'])} stands out as the top {role}."
    return f"Among the {role}s, {facts.verdict['note']}."


def forecasts(facts: Facts) -> str:
    return _FORECASTS.get(facts.scoreboard, "")
