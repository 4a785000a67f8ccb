// What the best candidate risks, and whom it costs. It follows mse/report/sections/winner.py, which describes each function.

function ownCautions(evidence, rule) {
  const onShortfall = () => {
    const isOftenShort = evidence.estimates.value("p_shortfall", rule) >= 0.05 - 1e-12;
    if (!isOftenShort) return [];
    const share = evidence.wording.figureWithUnit("p_shortfall", rule);
    return [`The TAC of ${evidence.named([rule])} cannot be caught in ${share} of years.`];
  };
  const unknown = ["How often its TAC cannot be caught is not known under these weights."];
  return [...evidence.study.rules[rule].searchCautions, ...attempt(onShortfall, unknown)];
}

function risk({ outlook, deterministic }, means) {
  const limit = `its limit of ${outlook.limit}`;
  const start = `The stock starts at about ${fixed(means.start, 2)} BMSY`;
  if (means.risk < 1e-12) {
    const where = deterministic ? "in this run with no noise" : "in every simulated future";
    return `${start}, and ends every year above ${limit} ${where}.`;
  }
  const howOften = deterministic && means.risk > 1 - 1e-12 ? "" : ` in ${percent(means.risk)} of futures`;
  let text = `${start}, and ends at least one year below ${limit}${howOften}.`;
  if (means.collapse > 1e-12) {
    text += ` In ${percent(means.collapse)} of futures it ends collapsed, under ${outlook.collapse} BMSY.`;
  }
  return text + outlook.yearsLeftOut;
}

function worstTenth(evidence, rule) {
  const { outlook, reward } = evidence.study;
  if (!outlook.tails.length) return "";
  const [earned, stock] = outlook.tails.map(tail => evidence.source.worstTenth(tail, rule));
  const amount = evidence.wording.toPlaces(reward, earned, evidence.wording.places(reward, rule));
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
  const { today } = means;
  if (means.catch === 0 && today !== 0) return "Everyone who fishes, as nothing is caught in any year.";
  if (today <= 0) return "Nobody, as nothing is caught today.";
  const onParties = losingParties(study, means);
  if (Number.isNaN(today)) {
    return [...onParties, "Today's catch is not known, so no loss can be measured against it."].join(" ");
  }

  const comparison = against(study, means.catch, today);
  const onBadYears = badYears(study, means);
  if (onParties.length) return [...onParties, `The whole catch averages ${comparison} today's.${onBadYears}`].join(" ");
  const hasLeanYears = nearest(means["lean years"], 0) > 0;
  let who = "Nobody";
  if (means.catch / today - 1 <= -study.outlook.same) who = "The fleet";
  else if (hasLeanYears) who = "The fleet, in lean years";
  const seldom = hasLeanYears ? "" : `, and is seldom or never over ${percent(study.outlook.lean)} below it`;
  return `${who}: the catch averages ${comparison} today's${seldom}.${onBadYears}`;
}

function losingParties({ outlook }, means) {
  const fishingToday = outlook.parties.filter(party => means[party.today] !== 0);
  const shutOut = fishingToday.filter(party => means[party.catch] < 1e-6 * means.catch);
  const lines = [];
  if (shutOut.length) lines.push(`It leaves no catch for ${listed(shutOut.map(party => party.label), 5)}.`);
  if (Number.isNaN(means.today)) return lines;

  const fall = party => 1 - means[party.catch] / means[party.today];
  const falling = fishingToday.filter(party => !shutOut.includes(party) && fall(party) >= outlook.same);
  const losing = sorted(falling, party => -nearest(fall(party), 2));
  const allLose = losing.length === fishingToday.length && losing.length > 1;
  if (allLose && new Set(losing.map(party => percent(fall(party)))).size === 1) {
    lines.push("Every gear loses alike.");
  } else if (losing.length) {
    const losses = losing.map(party => `${party.label} (by ${percent(fall(party))})`);
    lines.push(`Mean catch is below today's for ${listed(losses, 5)}.`);
  }
  return lines;
}

function badYears({ outlook, years }, means) {
  let text = "";
  const leanCount = nearest(means["lean years"], 0);
  if (leanCount) {
    const when = leanCount === years ? "every year" : `about ${leanCount} of the ${years} years`;
    const depth = 1 - means["lean catch"] / means["lean years"] / means.today;
    text += ` In ${when} it is over ${percent(outlook.lean)} below, and then by ${percent(depth)} on average.`;
  }
  const closedShare = means["closed years"] / years;
  if (closedShare >= outlook.rarely) text += ` The fishery is closed in ${percent(closedShare)} of years.`;
  return text;
}

function firstYear({ study, source }, rule) {
  const { realQuota, setsFirstTac } = study.rules[rule];
  if (realQuota) return realQuota;
  const { catchUnit, firstYear: year } = study.outlook;
  const withUnit = value => `${rounded(value, 0)} ${catchUnit}`.trim();
  const means = source.outlook(rule);
  const [low, median, high] = source.firstYearSpread(rule);

  let amount = `about ${withUnit(median)}`;
  if (means.today > 0) {
    const todays = `today's catch of ${withUnit(means.today)}`;
    amount = median === 0 ? `zero, against ${todays}` : `${amount}, ${against(study, median, means.today)} ${todays}`;
  }
  let spread = "";
  if (rounded(low, 0) !== rounded(high, 0)) {
    spread = ` That is the median: nine futures in ten have ${rounded(low, 0)} to ${withUnit(high)}.`;
  }
  if (!setsFirstTac) return `It sets no TAC for ${year}. The catch would be ${amount}.${spread}`;
  let text = `Its TAC for ${year} is ${amount}.${spread}`;
  if (Math.abs(means["first catch"] - means["first tac"]) > 0.05 * means["first tac"]) {
    text += ` The catch would be about ${withUnit(means["first catch"])}.`;
  }
  return text;
}

function betterInformed(evidence) {
  const { rules } = evidence.study;
  const { order, passing } = evidence.standings.standing;
  const sought = order.find(rule => rules[rule].soughtOnTheIndex);
  if (sought === undefined) return "";
  const ahead = order.slice(0, order.indexOf(sought));
  const told = ahead.filter(rule => passing.includes(rule) && rules[rule].toldTheTruth);
  if (!told.length) return "";
  return `${evidence.named(told)} ${told.length === 1 ? "is" : "are"} told the true reference points of each future, ` +
    `which managers could only estimate. ${evidence.named([sought])} has nothing but the index, as they would.`;
}
