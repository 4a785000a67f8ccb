// The answer under a reader's settings. It follows mse/report/sections/verdict.py, which describes each function.

/** Return the verdict. Its points are pairs of a question and its answer, which is null if it cannot be recomputed. */
function verdict(evidence) {
  const { study, source, estimates } = evidence;
  const reasons = [...new Set(source.members.map(model => study.models[model].veto).filter(Boolean))];
  if (reasons.length) {
    const points = [["Why not", reasons.slice(0, 3).join(" ")]];
    return { headline: "No candidate can be called best on this evidence.", points, cautions: [] };
  }
  const { rankingMetric, reward } = evidence.metrics;
  if (rankingMetric !== reward && !estimates.has(rankingMetric) && estimates.has(reward)) {
    const headline = `No candidate can be ranked, as ${evidence.phrase(rankingMetric)} cannot be measured on these models.`;
    return { headline, points: [], cautions: [] };
  }

  const { passing, missing, failed } = evidence.standings.standing;
  const points = [];
  const answer = (question, write) => points.push([question, attempt(write, null)]);
  let cautions = [];
  if (passing.length) {
    const [best, ...others] = passing;
    answer("Which does best", () => whichIsBest(evidence, best, others));
    if (others.length) answer("Is the lead real", () => lead(evidence, best, others[0]));
    answer("Its risk", () => risk(study, source.outlook(best)));
    answer("Its worst tenth", () => worstTenth(evidence, best));
    answer("Who loses", () => losers(study, source.outlook(best)));
    answer("Its first year", () => firstYear(evidence, best));
    answer("Not on equal terms", () => betterInformed(evidence));
    if (others.length) answer("What it costs", () => cost(evidence, best, others[0]));
    if (study.models.length > 1) answer("Does it hold", () => robustness(evidence, best));
    if (missing.length) answer("Price of the objectives", () => forgone(evidence, best, missing));
    cautions = ownCautions(evidence, best);
  } else if (missing.length) {
    answer("Which comes nearest", () => nearestMiss(evidence, missing));
  }
  answer("Too close to call", () => closeCalls(evidence));
  if (failed.length) answer("Not ranked", () => `${evidence.named(failed)} failed to run, so there are no results to rank.`);
  return { headline: headline(evidence), points: points.filter(([, text]) => text !== ""), cautions };
}

/** Return the length of a text in characters, as Python counts them. */
const characters = text => [...text].length;

function headline(evidence) {
  const { passing, missing, order } = evidence.standings.standing;
  if (!passing.length && !missing.length) return "No rule that managers could follow has results to compare.";
  const objectiveCount = evidence.objectives.length;
  if (!objectiveCount) return "No objectives were set, so no candidate is ruled out.";
  for (const { metric } of evidence.objectives) {
    if (!evidence.estimates.has(metric)) {
      return `No candidate can be passed, as ${evidence.phrase(metric)} cannot be measured on these models.`;
    }
  }

  const objectives = { 1: "the objective", 2: "both objectives" }[objectiveCount] ?? `all ${objectiveCount} objectives`;
  const total = evidence.standings.candidateCount;
  if (total === 1) {
    const verb = passing.length ? "meets" : "does not meet";
    return `The only candidate, ${evidence.named([order[0]])}, ${verb} ${objectives}.`;
  }
  if (!passing.length) return `No candidate meets ${objectives}.`;
  if (passing.length === total) {
    const everyone = total === 2 ? "Both" : `All ${number(total)}`;
    return `${everyone} candidates meet ${objectives}.`;
  }
  const verb = passing.length === 1 ? "meets" : "meet";
  let text = `${number(passing.length)} of the ${number(total)} candidates ${verb} ${objectives}`;
  const names = evidence.named(passing);
  if (passing.length <= 4 && characters(names) < 110) text += `: ${names}`;
  return `${text}.`;
}

function whichIsBest(evidence, best, others) {
  const { estimates, metrics } = evidence;
  const metric = metrics.rankingMetric;
  const name = evidence.named([best]);
  const figure = evidence.wording.figureWithUnit(metric, best);
  const phrase = evidence.phrase(metric);
  const someMiss = evidence.standings.standing.missing.length > 0;

  let caveats = "";
  if (metrics.info(metric).unit === "money" && estimates.value(metric, best) < 0) caveats += " That is a loss.";
  if (!evidence.objectives.length && metric === metrics.reward) caveats += " This takes no account of safety.";

  if (!others.length) {
    const subject = someMiss ? `${name} is the only one that qualifies. It` : name;
    return `${subject} scores ${figure} on ${phrase}.${caveats}`;
  }
  const among = someMiss ? "Of those, " : "";
  const higherIsBetter = metrics.sign(metric) > 0;
  const highest = higherIsBetter ? "highest" : "lowest";
  const tied = others.filter(rule => estimates.tied(metric, best, rule));
  if (tied.length) return `${among}${evidence.named([best, ...tied])} share the ${highest} ${phrase}, ${figure}.${caveats}`;
  const more = higherIsBetter ? "more" : "less";
  const size = margin(evidence, metric, best, others[0]);
  const ahead = size ? `${size} ${more} than` : "ahead of";
  const runnerUp = evidence.named([others[0]]);
  return `${among}${name} has the ${highest} ${phrase}, ${figure}: ${ahead} the runner-up, ${runnerUp}.${caveats}`;
}

function margin(evidence, metric, rule, baseline) {
  const { estimates, wording } = evidence;
  const value = estimates.value(metric, rule);
  let base = estimates.value(metric, baseline);
  const difference = estimates.difference(metric, rule, baseline);
  let size = Math.abs(value - base);
  if (!difference || !Number.isFinite(size)) return "";

  const factor = wording.factor(metric);
  const ownPlaces = wording.places(metric, rule);
  const basePlaces = wording.places(metric, baseline);
  const shownValue = nearest(value * factor, ownPlaces) / factor;
  const shownBase = nearest(base * factor, basePlaces) / factor;
  const shownSize = Math.abs(shownValue - shownBase);
  let places = Math.max(ownPlaces, basePlaces);
  const asides = [];
  if (Math.abs(shownSize - size) <= 0.25 * size) {
    size = shownSize;
    base = shownBase;
  } else {
    const se = difference.error ? difference.se : size; // With no error to go by, one digit is shown.
    places = Math.max(places, placesAlone(size * factor, se * factor, 2));
    asides.push("before rounding");
  }
  if (!evidence.metrics.info(metric).share && size < 3 * base) asides.unshift(`${rounded((100 * size) / base, 0, 2)}%`);
  const text = wording.toPlaces(metric, size, places, { gap: true });
  return asides.length ? `${text} (${asides.join(", ")})` : text;
}

function lead(evidence, best, runnerUp) {
  const { study, estimates, wording } = evidence;
  const metric = evidence.metrics.rankingMetric;
  const difference = estimates.difference(metric, best, runnerUp);
  if (!difference || estimates.tied(metric, best, runnerUp)) return "";
  if (study.deterministic) return "This run has no noise, so the gap has no Monte Carlo error. It may not survive in a noisy world.";
  if (study.replicates === 1) return "With a single simulated future, there is no telling whether the gap is luck.";
  if (!Number.isFinite(difference.value) || !Number.isFinite(difference.se)) {
    return "The Monte Carlo error of this gap cannot be measured.";
  }
  if (difference.se <= 1e-9 * Math.abs(difference.value)) return "The gap has no Monte Carlo error that these futures can show.";
  const halfWidth = difference.high - difference.value;
  const places = placesAlone(halfWidth * wording.factor(metric), 0, 2);
  const error = wording.toPlaces(metric, halfWidth, places, { gap: true });
  if (estimates.isClear(metric, best, runnerUp)) {
    return `The gap is real: the luck of the simulation (Monte Carlo error) explains up to about ${error}.`;
  }
  return `The gap is within Monte Carlo error: luck alone could explain ${error}, so treat the two as level.`;
}

function cost(evidence, best, runnerUp) {
  const { estimates, wording } = evidence;
  const worse = [];
  for (const metric of evidence.metrics.headline()) {
    const difference = estimates.difference(metric, best, runnerUp);
    const isWorse = difference && difference.value * evidence.metrics.sign(metric) < 0;
    if (!isWorse) continue;
    const ownFigure = wording.figure(metric, best);
    if (ownFigure === wording.figure(metric, runnerUp)) continue;
    if (!Number.isFinite(difference.value) || estimates.isClear(metric, best, runnerUp)) {
      worse.push(`${evidence.phrase(metric)} (${ownFigure} against ${wording.figureWithUnit(metric, runnerUp)})`);
    }
  }
  const name = evidence.named([best]);
  const otherName = evidence.named([runnerUp]);
  if (!worse.length) return `${name} is not clearly worse than ${otherName} on any statistic in the table.`;
  return `${name} does worse than ${otherName} on ${listed(worse, 4)}.`;
}

function forgone(evidence, best, missing) {
  const { estimates } = evidence;
  const metric = evidence.metrics.rankingMetric;
  const sign = evidence.metrics.sign(metric);
  const [topScorer] = sorted(missing, rule => -steady(sign * estimates.value(metric, rule)));
  const difference = estimates.difference(metric, topScorer, best);
  if (!difference || difference.value * sign < 0 || !estimates.isClear(metric, topScorer, best)) return "";
  const size = margin(evidence, metric, topScorer, best);
  if (!size) return "";
  const gain = sign > 0 ? `add ${size} to` : `take ${size} off`;
  const misses = shortcomings(evidence, topScorer);
  return `${evidence.named([topScorer])} would ${gain} ${evidence.phrase(metric)}, but it misses on ${misses}.`;
}

function shortcomings(evidence, rule) {
  const { wording } = evidence;
  const misses = evidence.standings.missed(rule).map(objective => {
    const { metric } = objective;
    const figure = evidence.estimates.get(metric, rule) ? wording.figureWithUnit(metric, rule) : "not measured";
    return `${evidence.phrase(metric)} (${figure}; the aim is ${wording.demand(objective)})`;
  });
  return listed(misses, 3);
}

function shortfall(evidence, objective, rule) {
  const value = evidence.estimates.value(objective.metric, rule);
  if (!Number.isFinite(value)) return 1e9;
  const { share } = evidence.metrics.info(objective.metric);
  const distances = thresholdsOf(objective).map(threshold => {
    const distance = Math.abs(value - threshold);
    return share || threshold === 0 ? distance : distance / Math.abs(threshold);
  });
  return Math.min(...distances);
}

function nearestMiss(evidence, missing) {
  const missed = rule => evidence.standings.missed(rule);
  const totalShortfall = rule => nearest(sum(missed(rule).map(objective => shortfall(evidence, objective, rule))), 9);
  const missFewest = missing.filter(rule => missed(rule).length === missed(missing[0]).length);
  const least = Math.min(...missFewest.map(totalShortfall));
  const nearestRules = missFewest.filter(rule => totalShortfall(rule) === least);
  const names = evidence.named(nearestRules);
  const misses = shortcomings(evidence, nearestRules[0]);
  if (nearestRules.length > 1) return `${names} are level. The first misses on ${misses}.`;
  if (missing.length > 1) return `${names} misses least, on ${misses}.`;
  return `${names} misses on ${misses}.`;
}

function closeCalls(evidence) {
  const { standings, objectives } = evidence;
  const { passing, missing } = standings.standing;
  const barelyPass = passing.filter(rule => objectives.some(objective => standings.close(objective, rule)));
  const barelyMiss = missing.filter(rule => standings.missed(rule).every(objective => standings.close(objective, rule)));
  const parts = [];
  if (barelyPass.length) parts.push(`${evidence.named(barelyPass)} ${barelyPass.length === 1 ? "passes" : "pass"}`);
  if (barelyMiss.length) parts.push(`${evidence.named(barelyMiss)} ${barelyMiss.length === 1 ? "misses" : "miss"}`);
  if (!parts.length) return "";
  return `${parts.join(", and ")} by less than Monte Carlo error. Another run could reverse that.`;
}

function robustness(evidence, best) {
  const { study } = evidence;
  const models = positions(study.models);
  const standingsIn = models.map(model => new Evidence(new OneModel(study, model), evidence.settings).standings);
  const passesIn = models.filter(model => standingsIn[model].standing.passing.includes(best));
  const leadsIn = passesIn.filter(model => standingsIn[model].leads(best));
  const passes = outOf(passesIn.length, models.length);
  const leads = outOf(leadsIn.length, models.length);
  const hasRivals = study.rules.length > 1;
  const opening = `Taking the models one at a time, ${evidence.named([best])}`;
  if (!evidence.objectives.length) return hasRivals ? `${opening} does best in ${leads}.` : "";
  if (hasRivals && leadsIn.length === models.length) return `${opening} meets the objectives and does best in ${leads}.`;
  let text = `${opening} meets the objectives in ${passes}`;
  if (hasRivals && passesIn.length) text += `, and does best in ${leads}`;
  text += ".";
  const failing = quoted(models.filter(model => !passesIn.includes(model)).map(model => study.models[model].label));
  if (passesIn.length && failing && characters(failing) < 90) text += ` It falls short in ${failing}.`;
  return text;
}

function outOf(count, total) {
  if (count === total) return total === 2 ? "both" : `all ${number(total)}`;
  return `${count || "none"} of the ${number(total)}`;
}
