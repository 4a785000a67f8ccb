"""What the best candidate risks, and whom it costs, as sentences. `live/verdict.js` writes the same ones."""

import math

from mse._base.words import listed
from mse.report.evidence import COLLAPSE, Evidence
from mse.report.outlook import LEAN, Outlook
from mse.report.rounding import fixed, nearest, percent, rounded

Means = dict[str, float]
SAME = 0.005
"""A catch within this fraction of today's is called the same."""


def consequences(outlook: Outlook, model: str, rule: str) -> dict[str, str]:
    means = outlook.means(model, rule)
    return {
        "Its risk": _risk(outlook, means),
        "Its worst tenth": _worst_tenth(outlook, model, rule),
        "Who loses": _losers(outlook, means),
        "Its first year": _first_year(outlook, means),
    }


def own_notes(evidence: Evidence, rule: str) -> list[str]:
    """An optimum may owe its lead to mining the stock, or miss its own limits on fresh futures."""
    problem = evidence.about.rules[rule].problem
    return [evidence.labels.prose(n) for n in evidence.about.notes if problem and n.startswith(f"{problem}: ")][:2]


def own_cautions(evidence: Evidence, model: str, rule: str) -> list[str]:
    found = own_notes(evidence, rule)
    if evidence.value("p_shortfall", model, rule) >= 0.05 - 1e-12:
        share = evidence.said("p_shortfall", model, rule)
        found.append(f"The TAC of {evidence.named([rule])} cannot be caught in {share} of years.")
    return found


def years_left_out(evidence: Evidence) -> str:
    """Why a candidate can meet the objective on risk, and still be likely to fall below the limit."""
    partial = evidence.about.metrics[evidence.risk].window != (1, evidence.about.years)
    return f" The objective on risk counts only {evidence.span(evidence.risk)}." * partial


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
    years = f"over {percent(LEAN)} below it in {when}"
    if said:
        return " ".join([*said, f"The whole catch averages {whole} today's" + f", and is {years}" * bool(lean) + "."])
    years = years if lean else f"seldom or never over {percent(LEAN)} below it"
    who = "The fleet" if means["catch"] / today - 1 <= -SAME else "The fleet, in lean years" if lean else "Nobody"
    return f"{who}: the catch averages {whole} today's, and is {years}."


def _first_year(outlook: Outlook, means: Means) -> str:
    def amount(value: float) -> str:
        return f"{rounded(value, 0)} {outlook.about.catch_unit}".strip()

    def beside_today(value: float) -> str:
        if not means["today"] > 0:
            return f"about {amount(value)}"
        if value == 0:
            return f"zero, against today's catch of {amount(means['today'])}"
        return f"about {amount(value)}, {_against(value, means['today'])} today's catch of {amount(means['today'])}"

    tac, catch, year = means["first tac"], means["first catch"], first_year(outlook)
    if not math.isfinite(tac):
        return f"It sets no TAC for {year}. The catch would be {beside_today(catch)}."
    differs = abs(catch - tac) > 0.05 * tac
    return f"Its TAC for {year} is {beside_today(tac)}." + f" The catch would be about {amount(catch)}." * differs
