"""What the best candidate risks, and whom it costs, as sentences. `live/winner.js` writes the same ones."""

import math

from mse._base.cautions import sentences
from mse._base.numbers import fixed, nearest, number, percent, rounded
from mse._base.words import listed
from mse.evaluation.results.headings import has_window
from mse.report.evidence import Evidence
from mse.report.evidence.estimates import COLLAPSE, ROUND_OFF
from mse.report.outlook import LEAN, TRACE, Means, Outlook
from mse.rules.sources import Perfect, Shortcut

SAME = 0.005
"""A catch within this fraction of today's is called the same."""
RARELY = 0.005
"""Closures in a smaller share of years than this are not mentioned."""
_OFTEN_SHORT = 0.05
"""A TAC that cannot be caught in this share of years, or more, earns a caution."""
_CATCH_DIFFERS = 0.05
"""The first year's catch is given beside its TAC if they differ by more than this fraction."""
_MOST_SEARCH_CAUTIONS = 2
"""The verdict has room for no more of a search's cautions."""


def consequences(outlook: Outlook, model: str, rule: str) -> dict[str, str]:
    """Return sentences on what following a rule would bring, by the question that they answer. Some may be empty."""
    means = outlook.means(model, rule)
    return {
        "Its risk": _risk(outlook, means),
        "Its worst tenth": _worst_tenth(outlook, model, rule),
        "Who loses": _losers(outlook, means),
        "Its first year": _first_year(outlook, model, rule),
        "Not on equal terms": _better_informed(outlook.evidence, model),
    }


def search_cautions(evidence: Evidence, rule: str) -> list[str]:
    """Return the first cautions of the search that found a rule, such as that it owes its lead to mining the stock."""
    problem = evidence.about.rules[rule].problem
    if not problem:
        return []
    own = [
        evidence.labels.reworded(caution)
        for caution in evidence.about.cautions
        if caution.problem == problem and (not caution.rules or rule in caution.rules)
    ]
    return sentences(own)[:_MOST_SEARCH_CAUTIONS]


def own_cautions(evidence: Evidence, model: str, rule: str) -> list[str]:
    """Return the cautions on one rule: those of its search, and one if its TAC often cannot be caught."""
    cautions = search_cautions(evidence, rule)
    if evidence.estimates.value("p_shortfall", model, rule) >= _OFTEN_SHORT - ROUND_OFF:
        share = evidence.wording.figure_with_unit("p_shortfall", model, rule)
        cautions.append(f"The TAC of {evidence.named([rule])} cannot be caught in {share} of years.")
    return cautions


def years_left_out(evidence: Evidence) -> str:
    """Return a sentence on why a candidate can meet the objective on risk, and still often fall below the limit.

    It starts with a space, and is empty if that objective counts a fall in any year, or if there is none.
    """
    risk = evidence.metrics.risk
    if not evidence.metrics.objectives_on(risk):
        return ""
    info = evidence.about.metrics[risk]
    years = evidence.names.years(risk)
    counts_some_years = has_window(evidence.about, info)
    if info.kind == "risk_ever" or info.window[0] == info.window[1]:
        return f" The objective on risk counts only {years}." if counts_some_years else ""
    year = "the worst single year" if info.kind == "risk_worst_year" else "an average year"
    within = f", within {years}" if counts_some_years else ""
    return f" The table gives instead the chance in {year}{within}."


def first_year_in_words(outlook: Outlook) -> str:
    """Return the first year that a rule decides, as in "2031" or "year 1"."""
    text = str(outlook.about.first_year + outlook.start)
    if outlook.about.first_year == 1:
        text = f"year {text}"
    if outlook.start:
        text += " (the first that is not already set)"
    return text


def _risk(outlook: Outlook, means: Means) -> str:
    """Return sentences on where the stock starts, and how often it falls below its limit or collapses."""
    deterministic = outlook.about.deterministic
    limit = f"its limit of {outlook.limit.words}"
    start = f"The stock starts at about {fixed(means['start'], 2)} BMSY"
    if means["risk"] < ROUND_OFF:
        where = "in this run with no noise" if deterministic else "in every simulated future"
        return f"{start}, and ends every year above {limit} {where}."
    if deterministic and means["risk"] > 1 - ROUND_OFF:
        text = f"{start}, and ends at least one year below {limit}."
    else:
        text = f"{start}, and ends at least one year below {limit} in {percent(means['risk'])} of futures."
    if means["collapse"] > ROUND_OFF:
        text += f" In {percent(means['collapse'])} of futures it ends collapsed, under {COLLAPSE:g} BMSY."
    return text + years_left_out(outlook.evidence)


def _worst_tenth(outlook: Outlook, model: str, rule: str) -> str:
    """Return a sentence on the reward and the lowest stock in the worst tenth of the replicates."""
    if not outlook.tails:
        return ""
    evidence = outlook.evidence
    reward_metric, stock_metric = outlook.tails
    reward = outlook.tail(reward_metric, model, rule)
    stock = outlook.tail(stock_metric, model, rule)
    places = evidence.wording.places(reward_metric, model, rule)
    amount = evidence.wording.to_places(reward_metric, reward, places)
    return (
        f"One future in ten gives a {evidence.names.phrase(reward_metric)} of {amount} or less, "
        f"and one in ten has a year that leaves the stock at {fixed(stock, 2)} BMSY or less."
    )


def _against(catch: float, today: float) -> str:
    """Return how a catch compares with today's, as in "the same as", "12% below" or "3.5 times"."""
    change = catch / today - 1
    if abs(change) < SAME:
        return "the same as"
    if nearest(change, 2) >= 2:
        return f"{fixed(catch / today, 1)} times"
    direction = "above" if change > 0 else "below"
    return f"{fixed(100 * abs(change), 0)}% {direction}"


def _losers(outlook: Outlook, means: Means) -> str:
    """Return sentences on who would catch less than today: some gears or nations, the whole fleet, or nobody."""
    today = means["today"]
    if means["catch"] == 0 and today != 0:
        return "Everyone who fishes, as nothing is caught in any year."
    if today <= 0:
        return "Nobody, as nothing is caught today."
    on_parties = _losing_parties(outlook, means)
    if math.isnan(today):
        return " ".join([*on_parties, "Today's catch is not known, so no loss can be measured against it."])

    comparison = _against(means["catch"], today)
    bad_years = _bad_years(outlook, means)
    if on_parties:
        return " ".join([*on_parties, f"The whole catch averages {comparison} today's.{bad_years}"])
    has_lean_years = nearest(means["lean years"], 0) != 0
    if means["catch"] / today - 1 <= -SAME:
        who = "The fleet"
    elif has_lean_years:
        who = "The fleet, in lean years"
    else:
        who = "Nobody"
    seldom = "" if has_lean_years else f", and is seldom or never over {percent(LEAN)} below it"
    return f"{who}: the catch averages {comparison} today's{seldom}.{bad_years}"


def _losing_parties(outlook: Outlook, means: Means) -> list[str]:
    """Return sentences on the gears and nations that would be shut out, and on those that would catch less."""
    fishing_today = [party for party in outlook.parties if means[party.today] != 0]
    shut_out = [party for party in fishing_today if means[party.catch] < TRACE * means["catch"]]
    lines = []
    if shut_out:
        lines.append(f"It leaves no catch for {listed((party.label for party in shut_out), most=5)}.")
    if math.isnan(means["today"]):
        return lines

    falls = {
        party.label: 1 - means[party.catch] / means[party.today] for party in fishing_today if party not in shut_out
    }
    losers = [label for label, fall in falls.items() if fall >= SAME]
    losers.sort(key=lambda label: -nearest(falls[label], 2))
    all_lose = len(losers) == len(fishing_today) > 1
    if all_lose and len({percent(falls[label]) for label in losers}) == 1:
        lines.append("Every gear loses alike.")
    elif losers:
        losses = [f"{label} (by {percent(falls[label])})" for label in losers]
        lines.append(f"Mean catch is below today's for {listed(losses, most=5)}.")
    return lines


def _bad_years(outlook: Outlook, means: Means) -> str:
    """Return sentences on the lean years and the closures, if there are any. Each starts with a space."""
    years = outlook.about.years
    text = ""
    lean_count = nearest(means["lean years"], 0)
    if lean_count:
        when = "every year" if lean_count == years else f"about {lean_count:.0f} of the {years} years"
        depth = 1 - means["lean catch"] / means["lean years"] / means["today"]
        text += f" In {when} it is over {percent(LEAN)} below, and then by {percent(depth)} on average."
    closed_share = means["closed years"] / years
    if closed_share >= RARELY:
        text += f" The fishery is closed in {percent(closed_share)} of years."
    return text


def _with_catch_unit(outlook: Outlook, text: str) -> str:
    return f"{text} {outlook.about.catch_unit}".strip()


def _beside_today(outlook: Outlook, text: str, value: float, today: float) -> str:
    """Return an amount, written as `text`, with how it compares with today's catch if that is known."""
    if not today > 0:
        return _with_catch_unit(outlook, text)
    todays = f"today's catch of {_with_catch_unit(outlook, rounded(today, 0))}"
    if value == 0:
        return f"zero, against {todays}"
    return f"{_with_catch_unit(outlook, text)}, {_against(value, today)} {todays}"


def real_quota(outlook: Outlook, rule: str) -> str:
    """Return a sentence with the TAC that `mse advise` gives on today's data. It is empty if there is none."""
    quota = outlook.quotas.get(rule)
    if not quota or outlook.archive.failed(quota["model"], rule):
        return ""
    about = outlook.about
    records = [info.table.get("assessment") or {} for info in about.models.values()]
    assessments = {(record.get("digest"), record.get("stock")) for record in records}
    data = "today's data"
    if len(assessments) > 1:
        data = f"the assessment {outlook.evidence.labels.models.named([quota['model']])}"
    today = outlook.means(quota["model"], rule)["today"]
    amount = _beside_today(outlook, number(quota["tac"]), quota["tac"], today)
    follows_settled_years = outlook.start > 0 and quota["year"] == about.first_year + outlook.start
    year = first_year_in_words(outlook) if follows_settled_years else quota["year"]
    return f"On {data}, its TAC for {year} is {amount}."


def _first_year(outlook: Outlook, model: str, rule: str) -> str:
    """Return sentences with the real advice for the first year, or else the median and range of the simulated."""
    if sentence := real_quota(outlook, rule):
        return sentence
    means = outlook.means(model, rule)
    low, median, high = outlook.first_year_spread(model, rule)
    amount = _beside_today(outlook, f"about {rounded(median, 0)}", median, means["today"])
    spread = ""
    if rounded(low, 0) != rounded(high, 0):
        ends = f"{rounded(low, 0)} to {_with_catch_unit(outlook, rounded(high, 0))}"
        spread = f" That is the median: nine futures in ten have {ends}."
    year = first_year_in_words(outlook)
    if not outlook.sets_first_tac(rule):
        return f"It sets no TAC for {year}. The catch would be {amount}.{spread}"
    text = f"Its TAC for {year} is {amount}.{spread}"
    if abs(means["first catch"] - means["first tac"]) > _CATCH_DIFFERS * means["first tac"]:
        text += f" The catch would be about {_with_catch_unit(outlook, rounded(means['first catch'], 0))}."
    return text


def is_told_the_truth(evidence: Evidence, rule: str) -> bool:
    """Return whether a rule is given each replicate's true reference points, which no manager has."""
    source = evidence.about.rules[rule].table.get("status") or evidence.about.scenario.get("status", {})
    return evidence.uses_status(rule) and source.get("kind") in (Perfect.kind, Shortcut.kind)


def was_sought_on_the_index(evidence: Evidence, rule: str) -> bool:
    """Return whether a rule was found by a search, and has only the survey index to go by."""
    info = evidence.about.rules[rule]
    return bool(info.problem) and info.table.get("signal") == "index"


def _better_informed(evidence: Evidence, model: str) -> str:
    """Return sentences on the rules that beat the best rule on the index, and are told more than it is."""
    standing = evidence.standings.on(model)
    order = standing.order
    sought = next((rule for rule in order if was_sought_on_the_index(evidence, rule)), None)
    if sought is None:
        return ""
    ahead = order[: order.index(sought)]
    told = [rule for rule in ahead if rule in standing.passing and is_told_the_truth(evidence, rule)]
    if not told:
        return ""
    verb = "is" if len(told) == 1 else "are"
    return (
        f"{evidence.named(told)} {verb} told the true reference points of each future, "
        f"which managers could only estimate. {evidence.named([sought])} has nothing but the index, as they would."
    )
