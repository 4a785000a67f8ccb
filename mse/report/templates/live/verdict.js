// The answer under a reader's settings, in the sentences of mse/report/sections/verdict.py and winner.py.

/** Points are pairs of a question and its answer, which is null where it cannot be recomputed. */
function verdict(evidence) {
  const { study, source, prize } = evidence;
  const reasons = [...new Set(source.members.map(model => study.models[model].veto).filter(Boolean))];
  if (reasons.length) {
    const points = [["Why not", reasons.slice(0, 3).join(" ")]];
    return { headline: "No candidate can be called best on this evidence.", points, cautions: [] };
  }
  if (prize !== study.reward && !evidence.has(prize) && evidence.has(study.reward)) {
    const headline = `No candidate can be ranked, as ${evidence.phrase(prize)} cannot be measured on these models.`;
    return { headline, points: [], cautions: [] };
  }
  const { passing, missing, failed } = evidence.standing, [best, ...others] = passing, points = [];
  const answer = (question, asked, write) => asked && points.push([question, attempt(write, null)]);
  const won = passing.length > 0;
  answer("Which does best", won, () => whichIsBest(evidence, best, others));
  answer("Is the lead real", others.length, () => lead(evidence, best, others[0]));
  answer("Its risk", won, () => risk(study, source.outlook(best)));
  answer("Its worst tenth", won, () => worstTenth(evidence, best));
  answer("Who loses", won, () => losers(study, source.outlook(best)));
  answer("Its first year", won, () => firstYear(evidence, best));
  answer("Not on equal terms", won, () => betterInformed(evidence));
  answer("What it costs", others.length, () => cost(evidence, best, others[0]));
  answer("Does it hold", won && study.models.length > 1, () => robustness(evidence, best));
  answer("Price of the objectives", won && missing.length, () => forgone(evidence, best, missing));
  answer("Which comes nearest", !won && missing.length, () => nearestMiss(evidence, missing));
  answer("Too close to call", true, () => closeCalls(evidence));
  answer("Not ranked", failed.length, () => `${evidence.named(failed)} failed to run, so there are no results to rank.`);
  const cautions = won ? ownCautions(evidence, best) : [];
  return { headline: headline(evidence), points: points.filter(([, text]) => text !== ""), cautions };
}

function headline(evidence) {
  const { passing, missing, order } = evidence.standing, goals = evidence.objectives.length;
  const total = evidence.study.rules.filter(rule => !rule.benchmark).length;
  const every = { 1: "the objective", 2: "both objectives" }[goals] ?? `all ${goals} objectives`;
  if (!passing.length && !missing.length) return "No rule that managers could follow has results to compare.";
  if (!goals) return "No objectives were set, so no candidate is ruled out.";
  const unknown = evidence.objectives.find(goal => !evidence.has(goal.metric));
  if (unknown) return `No candidate can be passed, as ${evidence.phrase(unknown.metric)} cannot be measured on these models.`;
  if (total === 1) return `The only candidate, ${evidence.named([order[0]])}, ${passing.length ? "meets" : "does not meet"} ${every}.`;
  if (!passing.length) return `No candidate meets ${every}.`;
  if (passing.length === total) return `${total === 2 ? "Both" : `All ${inFull(total)}`} candidates meet ${every}.`;
  const start = `${inFull(passing.length)} of the ${inFull(total)} candidates ${passing.length === 1 ? "meets" : "meet"} ${every}`;
  const names = evidence.named(passing);
  return passing.length <= 4 && [...names].length < 110 ? `${start}: ${names}.` : `${start}.`;
}

function whichIsBest(evidence, best, others) {
  const { prize, objectives, standing } = evidence, name = evidence.named([best]);
  const figure = evidence.said(prize, best), { phrase, unit, sign } = evidence.metric(prize);
  let loss = unit === "money" && evidence.value(prize, best) < 0 ? " That is a loss." : "";
  if (!objectives.length && prize === evidence.study.reward) loss += " This takes no account of safety.";
  if (!others.length) {
    const alone = standing.missing.length ? " is the only one that qualifies. It" : "";
    return `${name}${alone} scores ${figure} on ${phrase}.${loss}`;
  }
  const among = objectives.length && standing.missing.length ? "Of those, " : "";
  const [top, more] = sign > 0 ? ["highest", "more"] : ["lowest", "less"];
  const level = others.filter(rule => evidence.tied(prize, best, rule));
  if (level.length) return `${among}${evidence.named([best, ...level])} share the ${top} ${phrase}, ${figure}.${loss}`;
  const by = margin(evidence, prize, best, others[0]), ahead = by ? `${by} ${more} than` : "ahead of";
  return `${among}${name} has the ${top} ${phrase}, ${figure}: ${ahead} the runner-up, ${evidence.named([others[0]])}.${loss}`;
}

/** The size of a gap, as a reader gets it by subtracting the figures shown, unless that would distort it. */
function margin(evidence, name, rule, baseline) {
  const value = evidence.value(name, rule);
  const gap = evidence.gap(name, rule, baseline), factor = evidence.factor(name), remarks = [];
  let base = evidence.value(name, baseline), size = Math.abs(value - base);
  if (!gap || !Number.isFinite(size)) return "";
  const ownPlaces = evidence.places(name, rule), basePlaces = evidence.places(name, baseline);
  const shownBase = nearest(base * factor, basePlaces) / factor;
  const shownSize = Math.abs(nearest(value * factor, ownPlaces) / factor - shownBase);
  let places = Math.max(ownPlaces, basePlaces);
  if (Math.abs(shownSize - size) <= 0.25 * size) {
    size = shownSize;
    base = shownBase;
  } else {
    places = Math.max(places, placesAlone(size * factor, gap.error ? gap.se * factor : size * factor, 2));
    remarks.push("before rounding");
  }
  if (!evidence.metric(name).share && size < 3 * base) remarks.unshift(`${rounded((100 * size) / base, 0, 2)}%`);
  const text = evidence.toPlaces(name, size, places, true);
  return remarks.length ? `${text} (${remarks.join(", ")})` : text;
}

function lead(evidence, best, second) {
  const { prize, study } = evidence, gap = evidence.gap(prize, best, second);
  if (!gap || evidence.tied(prize, best, second)) return "";
  if (study.deterministic) return "This run has no noise, so the gap has no Monte Carlo error. It may not survive in a noisy world.";
  if (study.replicates === 1) return "With a single simulated future, there is no telling whether the gap is luck.";
  if (!Number.isFinite(gap.value) || !Number.isFinite(gap.se)) return "The Monte Carlo error of this gap cannot be measured.";
  if (gap.se <= 1e-9 * Math.abs(gap.value)) return "The gap has no Monte Carlo error that these futures can show.";
  const reach = gap.high - gap.value;
  const error = evidence.toPlaces(prize, reach, placesAlone(reach * evidence.factor(prize), 0, 2), true);
  if (evidence.clear(prize, best, second)) {
    return `The gap is real: the luck of the simulation (Monte Carlo error) explains up to about ${error}.`;
  }
  return `The gap is within Monte Carlo error: luck alone could explain ${error}, so treat the two as level.`;
}

function cost(evidence, best, second) {
  const worse = [];
  for (const name of evidence.headline()) {
    const gap = evidence.gap(name, best, second);
    if (!gap || !(gap.value * evidence.metric(name).sign < 0)) continue;
    const ours = evidence.figure(name, best), theirs = evidence.figure(name, second);
    if (ours !== theirs && (!Number.isFinite(gap.value) || evidence.clear(name, best, second))) {
      worse.push(`${evidence.phrase(name)} (${ours} against ${evidence.said(name, second)})`);
    }
  }
  const one = evidence.named([best]), other = evidence.named([second]);
  if (!worse.length) return `${one} is not clearly worse than ${other} on any statistic in the table.`;
  return `${one} does worse than ${other} on ${listed(worse, 4)}.`;
}

function forgone(evidence, best, missing) {
  const { prize } = evidence, { sign, phrase } = evidence.metric(prize);
  const [richest] = sorted(missing, rule => -steady(sign * evidence.value(prize, rule)));
  const gap = evidence.gap(prize, richest, best);
  if (!gap || gap.value * sign < 0 || !evidence.clear(prize, richest, best)) return "";
  const by = margin(evidence, prize, richest, best), gain = sign > 0 ? `add ${by} to` : `take ${by} off`;
  return by && `${evidence.named([richest])} would ${gain} ${phrase}, but it misses on ${shortcomings(evidence, richest)}.`;
}

function shortcomings(evidence, rule) {
  const one = goal => {
    const figure = evidence.get(goal.metric, rule) ? evidence.said(goal.metric, rule) : "not measured";
    return `${evidence.phrase(goal.metric)} (${figure}; the aim is ${evidence.demand(goal)})`;
  };
  return listed(evidence.missed(rule).map(one), 3);
}

function nearestMiss(evidence, missing) {
  const shortfall = (goal, rule) => {
    const value = evidence.value(goal.metric, rule), { share } = evidence.metric(goal.metric);
    if (!Number.isFinite(value)) return 1e9;
    return Math.min(...aimsOf(goal).map(aim => Math.abs(value - aim) / (share ? 1 : Math.abs(aim) || 1)));
  };
  const distance = rule => nearest(sum(evidence.missed(rule).map(goal => shortfall(goal, rule))), 9);
  const fewest = missing.filter(rule => evidence.missed(rule).length === evidence.missed(missing[0]).length);
  const [rule] = sorted(fewest, distance), misses = shortcomings(evidence, rule);
  const level = fewest.filter(other => distance(other) === distance(rule));
  if (level.length > 1) return `${evidence.named(level)} are level. The first misses on ${misses}.`;
  return `${evidence.named([rule])} misses ${missing.length > 1 ? "least, " : ""}on ${misses}.`;
}

function closeCalls(evidence) {
  const { passing, missing } = evidence.standing;
  const passes = passing.filter(rule => evidence.objectives.some(goal => evidence.close(goal, rule)));
  const misses = missing.filter(rule => evidence.missed(rule).every(goal => evidence.close(goal, rule)));
  const parts = [[passes, "passes", "pass"], [misses, "misses", "miss"]]
    .filter(([rules]) => rules.length)
    .map(([rules, one, many]) => `${evidence.named(rules)} ${rules.length === 1 ? one : many}`);
  return parts.length ? `${parts.join(", and ")} by less than Monte Carlo error. Another run could reverse that.` : "";
}

function robustness(evidence, best) {
  const { study } = evidence, models = positions(study.models);
  const each = models.map(model => new Evidence(new OneModel(study, model), evidence));
  const passes = each.filter(one => one.standing.passing.includes(best));
  const firsts = passes.filter(one => one.tied(one.prize, best, one.standing.passing[0]));
  const everything = models.length === 2 ? "both" : `all ${inFull(models.length)}`;
  const share = some => (some.length === models.length ? everything : `${some.length || "none"} of the ${inFull(models.length)}`);
  const alone = study.rules.length === 1, opening = `Taking the models one at a time, ${evidence.named([best])}`;
  if (!evidence.objectives.length) return alone ? "" : `${opening} does best in ${share(firsts)}.`;
  if (firsts.length === models.length && !alone) return `${opening} meets the objectives and does best in ${share(firsts)}.`;
  const text = `${opening} meets the objectives in ${share(passes)}${alone || !passes.length ? "" : `, and does best in ${share(firsts)}`}.`;
  const failing = quoted(models.filter(model => !passes.includes(each[model])).map(model => study.models[model].label));
  return passes.length && failing && [...failing].length < 90 ? `${text} It falls short in ${failing}.` : text;
}

// What the best candidate risks, and whom it costs

function ownCautions(evidence, rule) {
  const shortfall = () => evidence.value("p_shortfall", rule) >= 0.05 - 1e-12
    ? [`The TAC of ${evidence.named([rule])} cannot be caught in ${evidence.said("p_shortfall", rule)} of years.`]
    : [];
  const unknown = ["How often its TAC cannot be caught is not known under these weights."];
  return [...evidence.study.rules[rule].notes, ...attempt(shortfall, unknown)];
}

function risk({ outlook, deterministic }, means) {
  const limit = `its limit of ${outlook.limit}`, start = `The stock starts at about ${fixed(means.start, 2)} BMSY`;
  if (means.risk < 1e-12) {
    return `${start}, and ends every year above ${limit} ${deterministic ? "in this run with no noise" : "in every simulated future"}.`;
  }
  const when = deterministic && means.risk > 1 - 1e-12 ? "" : ` in ${percent(means.risk)} of futures`;
  const collapse = ` In ${percent(means.collapse)} of futures it ends collapsed, under ${outlook.collapse} BMSY.`;
  return `${start}, and ends at least one year below ${limit}${when}.${means.collapse > 1e-12 ? collapse : ""}${outlook.yearsLeftOut}`;
}

function worstTenth(evidence, rule) {
  const { outlook, reward } = evidence.study;
  if (!outlook.tails.length) return "";
  const [earned, stock] = outlook.tails.map(tail => evidence.source.worstTenth(tail, rule));
  const amount = evidence.toPlaces(reward, earned, evidence.places(reward, rule));
  return `One future in ten gives a ${evidence.phrase(reward)} of ${amount} or less, ` +
    `and one in ten has a year that leaves the stock at ${fixed(stock, 2)} BMSY or less.`;
}

function against({ outlook }, amount, today) {
  const change = amount / today - 1;
  if (Math.abs(change) < outlook.same) return "the same as";
  if (nearest(change, 2) >= 2) return `${fixed(amount / today, 1)} times`;
  return `${fixed(100 * Math.abs(change), 0)}% ${change > 0 ? "above" : "below"}`;
}

function losers(study, means) {
  if (means.catch === 0 && means.today !== 0) return "Everyone who fishes, as nothing is caught in any year.";
  const { today } = means, parties = study.outlook.parties.filter(party => means[party.today] !== 0);
  const shut = parties.filter(party => means[party.catch] < 1e-6 * means.catch), said = [];
  if (shut.length) said.push(`It leaves no catch for ${listed(shut.map(party => party.label), 5)}.`);
  if (Number.isNaN(today)) return [...said, "Today's catch is not known, so no loss can be measured against it."].join(" ");
  if (today <= 0) return "Nobody, as nothing is caught today.";
  const fall = party => 1 - means[party.catch] / means[party.today];
  const losing = parties.filter(party => !shut.includes(party) && fall(party) >= study.outlook.same);
  const losses = sorted(losing, party => -nearest(fall(party), 2));
  if (losses.length === parties.length && losses.length > 1 && new Set(losses.map(fall).map(percent)).size === 1) {
    said.push("Every gear loses alike.");
  } else if (losses.length) {
    said.push(`Mean catch is below today's for ${listed(losses.map(party => `${party.label} (by ${percent(fall(party))})`), 5)}.`);
  }
  const lean = nearest(means["lean years"], 0), whole = against(study, means.catch, today);
  const over = `over ${percent(study.outlook.lean)} below`;
  const when = lean === study.years ? "every year" : `about ${lean} of the ${study.years} years`;
  const depth = 1 - means["lean catch"] / means["lean years"] / today, closed = means["closed years"] / study.years;
  const leanYears = lean ? ` In ${when} it is ${over}, and then by ${percent(depth)} on average.` : "";
  const closures = closed >= study.outlook.rarely ? ` The fishery is closed in ${percent(closed)} of years.` : "";
  if (said.length) return [...said, `The whole catch averages ${whole} today's.${leanYears}${closures}`].join(" ");
  const who = means.catch / today - 1 <= -study.outlook.same ? "The fleet" : lean ? "The fleet, in lean years" : "Nobody";
  return `${who}: the catch averages ${whole} today's${lean ? "" : `, and is seldom or never ${over} it`}.${leanYears}${closures}`;
}

function firstYear({ study, source }, rule) {
  const { realQuota, setsFirstTac } = study.rules[rule];
  if (realQuota) return realQuota;
  const { catchUnit, firstYear: year } = study.outlook;
  const { today, "first tac": tac, "first catch": caught } = source.outlook(rule);
  const [low, median, high] = source.firstYearSpread(rule);
  const amount = value => `${rounded(value, 0)} ${catchUnit}`.trim();
  let beside = `about ${amount(median)}`;
  if (today > 0) {
    const todays = `today's catch of ${amount(today)}`;
    beside = median === 0 ? `zero, against ${todays}` : `${beside}, ${against(study, median, today)} ${todays}`;
  }
  const varies = rounded(low, 0) !== rounded(high, 0);
  const spread = varies ? ` That is the median: nine futures in ten have ${rounded(low, 0)} to ${amount(high)}.` : "";
  if (!setsFirstTac) return `It sets no TAC for ${year}. The catch would be ${beside}.${spread}`;
  const differs = Math.abs(caught - tac) > 0.05 * tac;
  return `Its TAC for ${year} is ${beside}.${spread}${differs ? ` The catch would be about ${amount(caught)}.` : ""}`;
}

function betterInformed(evidence) {
  const { rules } = evidence.study, { order, passing } = evidence.standing;
  const sought = order.find(rule => rules[rule].soughtOnTheIndex);
  if (sought === undefined) return "";
  const told = order.slice(0, order.indexOf(sought)).filter(rule => passing.includes(rule) && rules[rule].toldTheTruth);
  if (!told.length) return "";
  return `${evidence.named(told)} ${told.length === 1 ? "is" : "are"} told the true reference points of each future, ` +
    `which managers could only estimate. ${evidence.named([sought])} has nothing but the index, as they would.`;
}
