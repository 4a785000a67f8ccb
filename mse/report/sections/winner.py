"""What the best candidate risks, and whom it costs, as sentences. `live/verdict.js` writes the same ones."""

import math

from mse._base.cautions import sentences
from mse._base.numbers import fixed, nearest, number, percent, rounded
from mse._base.words import listed
from mse.evaluation.results.headings import has_window
from mse.report.evidence import COLLAPSE, Evidence
from mse.report.outlook import LEAN, Outlook
from mse.rules.sources import Perfect, Shortcut

Means = dict[str, float]
SAME = 0.005
"""A catch within this fraction of today's is called the same."""
RARELY = 0.005
"""Closures in a smaller share of years than this are not mentioned."""
_MOST_NOTES = 2
"""The verdict has room for no more of a search's cautions."""


def consequences(outlook: Outlook, model: str, rule: str) -> dict[str, str]:
    means = outlook.means(model, rule)
    return {
        "Its risk": _risk(outlook, means),
        "Its worst tenth": _worst_tenth(outlook, model, rule),
        "Who loses": _losers(outlook, means),
        "Its first year": _first_year(outlook, model, rule),
        "Not on equal terms": _better_informed(outlook.evidence, model),
    }


def own_notes(evidence: Evidence, rule: str) -> list[str]:
    """Return the first cautions of the search that found a rule, such as that it owes its lead to mining the stock."""
    problem = evidence.about.rules[rule].problem
    own = [caution for caution in evidence.about.cautions if problem and caution.problem == problem]
    own = [caution for caution in own if not caution.rules or rule in caution.rules]
    return sentences(map(evidence.labels.reworded, own))[:_MOST_NOTES]


def own_cautions(evidence: Evidence, model: str, rule: str) -> list[str]:
    found = own_notes(evidence, rule)
    if evidence.value("p_shortfall", model, rule) >= 0.05 - 1e-12:
        share = evidence.said("p_shortfall", model, rule)
        found.append(f"The TAC of {evidence.named([rule])} cannot be caught in {share} of years.")
    return found


def years_left_out(evidence: Evidence) -> str:
    """Why a candidate can meet the objective on risk, and still be likely to fall below the limit."""
    if not evidence.goals(evidence.risk):
        return ""
    info = evidence.about.metrics[evidence.risk]
    span = evidence.span(evidence.risk)
    if info.kind == "risk_ever" or info.window[0] == info.window[1]:
        return f" The objective on risk counts only {span}." if has_window(evidence.about, info) else ""
    year = "the worst single year" if info.kind == "risk_worst_year" else "an average year"
    among = f", within {span}" if has_window(evidence.about, info) else ""
    return f" The table gives instead the chance in {year}{among}."


def first_year(outlook: Outlook) -> str:
    first = outlook.about.first_year
    return (
        "year " * (first == 1)
        + str(first + outlook.start)
        + " (the first that is not already set)" * bool(outlook.start)
    )


def _risk(outlook: Outlook, means: Means) -> str:
    evidence, limit = outlook.evidence, f"its limit of {outlook.limit.words}"
    start = f"The stock starts at about {fixed(means['start'], 2)} BMSY"
    if means["risk"] < 1e-12:
        where = "in this run with no noise" if evidence.about.deterministic else "in every simulated future"
        return f"{start}, and ends every year above {limit} {where}."
    if evidence.about.deterministic and means["risk"] > 1 - 1e-12:
        text = f"{start}, and ends at least one year below {limit}."
    else:
        text = f"{start}, and ends at least one year below {limit} in {percent(means['risk'])} of futures."
    if means["collapse"] > 1e-12:
        text += f" In {percent(means['collapse'])} of futures it ends collapsed, under {COLLAPSE:g} BMSY."
    return text + years_left_out(evidence)


def _worst_tenth(outlook: Outlook, model: str, rule: str) -> str:
    if not outlook.tails:
        return ""
    evidence = outlook.evidence
    reward, stock = (outlook.tail(metric, model, rule) for metric in outlook.tails)
    amount = evidence.to_places(evidence.reward, reward, evidence.places(evidence.reward, model, rule))
    return (
        f"One future in ten gives a {evidence.phrase(evidence.reward)} of {amount} or less, "
        f"and one in ten has a year that leaves the stock at {fixed(stock, 2)} BMSY or less."
    )


def _against(catch: float, today: float) -> str:
    change = catch / today - 1
    if abs(change) < SAME:
        return "the same as"
    if nearest(change, 2) >= 2:
        return f"{fixed(catch / today, 1)} times"
    return f"{fixed(100 * abs(change), 0)}% {'above' if change > 0 else 'below'}"


def _losers(outlook: Outlook, means: Means) -> str:
    if means["catch"] == 0 and means["today"] != 0:
        return "Everyone who fishes, as nothing is caught in any year."
    today, parties = means["today"], [party for party in outlook.parties if means[party.today] != 0]
    shut = [party for party in parties if means[party.catch] < 1e-6 * means["catch"]]
    said = [f"It leaves no catch for {listed((party.label for party in shut), most=5)}."] * bool(shut)
    if math.isnan(today):
        return " ".join([*said, "Today's catch is not known, so no loss can be measured against it."])
    if today <= 0:
        return "Nobody, as nothing is caught today."
    falls = {party.label: 1 - means[party.catch] / means[party.today] for party in parties if party not in shut}
    losses = sorted(((label, fall) for label, fall in falls.items() if fall >= SAME), key=lambda x: -nearest(x[1], 2))
    if len(losses) == len(parties) > 1 and len({percent(fall) for _, fall in losses}) == 1:
        said.append("Every gear loses alike.")
    elif losses:
        each = (f"{label} (by {percent(fall)})" for label, fall in losses)
        said.append(f"Mean catch is below today's for {listed(each, most=5)}.")
    lean, whole = nearest(means["lean years"], 0), _against(means["catch"], today)
    when = "every year" if lean == outlook.about.years else f"about {lean:.0f} of the {outlook.about.years} years"
    lean_years = ""
    if lean:
        depth = 1 - means["lean catch"] / means["lean years"] / today
        lean_years = f" In {when} it is over {percent(LEAN)} below, and then by {percent(depth)} on average."
    closed = means["closed years"] / outlook.about.years
    closures = f" The fishery is closed in {percent(closed)} of years." if closed >= RARELY else ""
    if said:
        return " ".join([*said, f"The whole catch averages {whole} today's.{lean_years}{closures}"])
    if means["catch"] / today - 1 <= -SAME:
        who = "The fleet"
    elif lean:
        who = "The fleet, in lean years"
    else:
        who = "Nobody"
    seldom = "" if lean else f", and is seldom or never over {percent(LEAN)} below it"
    return f"{who}: the catch averages {whole} today's{seldom}.{lean_years}{closures}"


def _amount(outlook: Outlook, text: str) -> str:
    return f"{text} {outlook.about.catch_unit}".strip()


def _beside_today(outlook: Outlook, text: str, value: float, today: float) -> str:
    """Return an amount, written as `text`, with how it compares with today's catch if that is known."""
    if not today > 0:
        return _amount(outlook, text)
    todays = f"today's catch of {_amount(outlook, rounded(today, 0))}"
    if value == 0:
        return f"zero, against {todays}"
    return f"{_amount(outlook, text)}, {_against(value, today)} {todays}"


def real_quota(outlook: Outlook, rule: str) -> str:
    """Return a sentence with the TAC that `mse advise` gives on today's data. It is empty if there is none."""
    quota = outlook.quotas.get(rule)
    if not quota or outlook.archive.failed(quota["model"], rule):
        return ""
    about = outlook.about
    records = [info.table.get("assessment") or {} for info in about.models.values()]
    data = "today's data"
    if len({(record.get("digest"), record.get("stock")) for record in records}) > 1:
        data = f"the assessment {outlook.evidence.labels.models.named([quota['model']])}"
    today = outlook.means(quota["model"], rule)["today"]
    amount = _beside_today(outlook, number(quota["tac"]), quota["tac"], today)
    is_later = quota["year"] == about.first_year + outlook.start and outlook.start
    year = first_year(outlook) if is_later else quota["year"]
    return f"On {data}, its TAC for {year} is {amount}."


def _first_year(outlook: Outlook, model: str, rule: str) -> str:
    """Give the real advice for the first year, or else the median and range of the simulated."""
    if sentence := real_quota(outlook, rule):
        return sentence
    means = outlook.means(model, rule)
    low, median, high = outlook.first_year_spread(model, rule)
    amount = _beside_today(outlook, f"about {rounded(median, 0)}", median, means["today"])
    spread = ""
    if rounded(low, 0) != rounded(high, 0):
        ends = f"{rounded(low, 0)} to {_amount(outlook, rounded(high, 0))}"
        spread = f" That is the median: nine futures in ten have {ends}."
    year = first_year(outlook)
    if not outlook.sets_first_tac(rule):
        return f"It sets no TAC for {year}. The catch would be {amount}.{spread}"
    text = f"Its TAC for {year} is {amount}.{spread}"
    if abs(means["first catch"] - means["first tac"]) > 0.05 * means["first tac"]:
        text += f" The catch would be about {_amount(outlook, rounded(means['first catch'], 0))}."
    return text


def is_told_the_truth(evidence: Evidence, rule: str) -> bool:
    """Return whether a rule is given each replicate's true reference points, which no manager has."""
    source = evidence.about.rules[rule].table.get("status") or evidence.about.scenario.get("status", {})
    return evidence.uses_status(rule) and source.get("kind") in (Perfect.kind, Shortcut.kind)


def was_sought_on_the_index(evidence: Evidence, rule: str) -> bool:
    info = evidence.about.rules[rule]
    return bool(info.problem) and info.table.get("signal") == "index"


def _better_informed(evidence: Evidence, model: str) -> str:
    """Say why the best rule on the index is not the best candidate, if better informed rules come before it."""
    order = evidence.standing(model).order
    passing = evidence.standing(model).passing
    sought = next((rule for rule in order if was_sought_on_the_index(evidence, rule)), None)
    if sought is None:
        return ""
    told = [rule for rule in order[: order.index(sought)] if rule in passing and is_told_the_truth(evidence, rule)]
    if not told:
        return ""
    return (
        f"{evidence.named(told)} {'is' if len(told) == 1 else 'are'} told the true reference points of each future, "
        f"which managers could only estimate. {evidence.named([sought])} has nothing but the index, as they would."
    )
