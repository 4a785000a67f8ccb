// How the candidates stand under a reader's settings, and how figures read.
// It follows mse/report/evidence.py and mse/report/rounding.py, name for name.

const isClose = (a, b, relative, absolute) =>
  a === b || (Number.isFinite(a - b) && Math.abs(a - b) <= Math.max(relative * Math.max(Math.abs(a), Math.abs(b)), absolute));
const supported = se => (se > 1e-9 && se < Infinity ? -Math.floor(Math.log10(se) + 1e-9) : 9);
const significant = (value, digits) => (value ? digits - 1 + supported(Math.abs(value)) : 0);
const placesAlone = (value, se, digits = 3) =>
  Math.min(Math.max(supported(se), significant(value, 1)), significant(value, digits), 9);
const rounded = (value, se, digits = 3) => fixed(value, placesAlone(value, se, digits));
const percent = share => `${fixed(100 * share, placesBeside(100 * share, 0, [0, 100]))}%`;
const inFull = (value, digits = 9) => value.toLocaleString("en-US", { maximumSignificantDigits: digits }).replace("-", "−");
const quoted = (labels, most = 4) => listed(labels.map(label => `“${label}”`), most);
const aimsOf = goal => [goal.at_least, goal.at_most].filter(aim => aim != null);

/** Halves go away from zero. The point is moved in decimal, where that is exact. */
function nearest(value, places) {
  const [digits, power] = Math.abs(value).toExponential(11).split("e");
  const shifted = Number(`${digits}e${Number(power) + places}`);
  return shifted >= 1e12 ? steady(value) : Math.sign(value) * Number(`${Math.round(shifted)}e${-places}`) + 0;
}

function fixed(value, places) {
  const digits = Math.min(Math.max(places, 0), 20), style = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return nearest(value, places).toLocaleString("en-US", style).replace("-", "−");
}

/** With further digits only where rounding would hide which side of an aim the value is on. */
function placesBeside(value, places, aims) {
  const hidden = more =>
    aims.some(aim => !isClose(value, aim, 1e-9, 1e-9) && (nearest(value, more) - steady(aim)) * (value - aim) <= 0);
  for (let more = places; more < places + 6; more++) if (!hidden(more)) return more;
  return places;
}

function listed(items, most = 1000) {
  const names = items.length > most ? [...items.slice(0, most - 1), `${items.length - most + 1} others`] : items;
  return names.length < 2 ? names.join("") : `${names.slice(0, -1).join(", ")} and ${names.at(-1)}`;
}

/** In a stable order, from the lowest key up. */
function sorted(items, keyOf) {
  return [...items].sort((a, b) => keyOf(a) - keyOf(b) || 0);
}

class Evidence {
  /** `source` is a Mixture or OneModel. */
  constructor(source, { objectives, prize }) {
    Object.assign(this, { source, objectives, prize, study: source.study, columns: new Map() });
    this.rules = positions(this.study.rules);
  }

  metric(name) { return this.study.metrics.get(name); }
  get(name, rule) { return this.source.estimate(name, rule); }
  value(name, rule) { return this.get(name, rule)?.value ?? NaN; }
  has(name) { return this.rules.some(rule => attempt(() => this.get(name, rule), true)); }
  goals(name) { return this.objectives.filter(goal => goal.metric === name); }
  tied(name, rule, other) { return isClose(this.value(name, rule), this.value(name, other), 1e-7, 1e-12); }
  named(rules, most) { return quoted(rules.map(rule => this.study.rules[rule].label), most); }
  phrase(name) { return this.metric(name).phrase; }
  gap(name, rule, baseline) { return this.source.difference(name, rule, baseline); }

  /** Whether a gap is more than round-off and Monte Carlo error. */
  clear(name, rule, baseline) {
    const gap = this.gap(name, rule, baseline);
    return Boolean(gap) && !this.tied(name, rule, baseline) && (gap.low > 0 || gap.high < 0);
  }

  headline() {
    const usual = this.study.usual.filter(name => this.has(name));
    return [...new Set([...this.objectives.map(goal => goal.metric), this.prize, ...usual])];
  }

  // Standing

  met(goal, rule) {
    const value = this.value(goal.metric, rule);
    return value >= (goal.at_least ?? -Infinity) - 1e-12 && value <= (goal.at_most ?? Infinity) + 1e-12;
  }

  close(goal, rule) {
    const found = this.get(goal.metric, rule);
    return Boolean(found) && aimsOf(goal).some(aim => found.low < aim && aim < found.high);
  }

  missed(rule) { return this.objectives.filter(goal => !this.met(goal, rule)); }

  get standing() {
    if (this.ranking) return this.ranking;
    const { sign } = this.metric(this.prize), knowsTruth = rule => this.study.rules[rule].benchmark;
    const ran = sorted(this.rules.filter(rule => this.get(this.prize, rule)), rule => steady(-sign * this.value(this.prize, rule)));
    const ranked = ran.filter(rule => !knowsTruth(rule)), misses = rule => this.missed(rule).length;
    const passing = ranked.filter(rule => !misses(rule)), missing = sorted(ranked.filter(misses), misses);
    const failed = this.rules.filter(rule => !this.get(this.prize, rule));
    return (this.ranking = { passing, missing, failed, order: [...passing, ...missing, ...ran.filter(knowsTruth), ...failed] });
  }

  // Wording

  factor(name) { return this.metric(name).share ? 100 : 1 / this.metric(name).divisor; }

  /** The decimal places that all of a column's errors support, and the most that a reader has any use for. */
  mostPlaces(name) {
    if (this.columns.has(name)) return this.columns.get(name);
    const metric = this.metric(name), factor = this.factor(name);
    const found = this.rules.map(rule => this.get(name, rule)).filter(each => each && Number.isFinite(each.value));
    const largest = Math.max(0, ...found.map(each => Math.abs(each.value) * factor));
    let most = metric.share ? 1 : metric.unit === "ratio" ? 2 : metric.unit === "years" ? 0 : Math.min(significant(largest, 4), 6);
    if (metric.kind === "npv" && name !== "npv" && this.has("npv")) {
      most = Math.min(most, Math.max(attempt(() => this.mostPlaces("npv")[0], most), 0));
    }
    const fine = metric.share ? factor : factor / 2;
    // With no error to go by, three digits are shown.
    const allowed = each => (each.error ? supported(each.se * fine) : significant(largest, 3));
    this.columns.set(name, [Math.min(most, ...found.map(allowed)), most]);
    return this.columns.get(name);
  }

  places(name, rule) {
    const found = this.get(name, rule), { share, unit } = this.metric(name), factor = this.factor(name);
    const value = found.value * factor, [common, most] = this.mostPlaces(name);
    const own = found.error ? supported(found.se * factor) - 1 : most;
    const places = Math.max(common, Math.min(own, significant(value, share ? 2 : 3), most));
    const aims = this.goals(name).flatMap(aimsOf).map(aim => aim * factor);
    if (unit !== "probability") return placesBeside(value, places, aims);
    return Math.min(value, 100 - value) < 1e-9 ? 0 : placesBeside(value, Math.max(places, 0), [...aims, 0, 100]);
  }

  figure(name, rule) {
    const found = this.get(name, rule), { share, unit, lastYear } = this.metric(name);
    if (!found) return "n/a";
    if (!Number.isFinite(found.value)) return unit === "years" ? `more than ${lastYear}` : found.value > 0 ? "inf" : "-inf";
    const tiny = found.value > 0 && found.value < 0.005 && this.goals(name).flatMap(aimsOf).every(aim => aim > 0.01);
    if (unit === "ratio" && !share && tiny) return "< 0.01";
    return fixed(found.value * this.factor(name), this.places(name, rule)) + (share ? "%" : "");
  }

  toPlaces(name, value, places, gap = false) {
    const { share, shownUnit } = this.metric(name), sign = !share ? "" : gap ? " percentage points" : "%";
    return `${fixed(value * this.factor(name), places)}${sign} ${shownUnit}`.trim();
  }

  error(name, se) {
    const size = se * this.factor(name);
    return size > 1e-7 ? `± ${rounded(size, size / 1.95, 2)}${this.metric(name).share ? "%" : ""}` : "";
  }

  said(name, rule) {
    return `${this.figure(name, rule)} ${this.metric(name).shownUnit}`.trim().replace(" ×", "\u00a0×");
  }

  amount(name, value) {
    const { share, shownUnit } = this.metric(name);
    return `${inFull(value * this.factor(name))}${share ? "%" : ""} ${shownUnit}`.trim();
  }

  demand(goal) {
    const limits = [["at least", goal.at_least], ["at most", goal.at_most]].filter(([, aim]) => aim != null);
    return limits.map(([words, aim]) => `${words} ${this.amount(goal.metric, aim)}`).join(" and ");
  }
}
