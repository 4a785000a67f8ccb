// How figures read. It follows mse/_base/numbers.py and mse/report/evidence/wording.py, name for name.

const supported = se => (se > 1e-9 && se < Infinity ? -Math.floor(Math.log10(se) + 1e-9) : 9);
const significant = (value, digits) => (value ? digits - 1 + supported(Math.abs(value)) : 0);
const placesAlone = (value, se, digits = 3) =>
  Math.min(Math.max(supported(se), significant(value, 1)), significant(value, digits), 9);
const rounded = (value, se, digits = 3) => fixed(value, placesAlone(value, se, digits));
const percent = share => `${fixed(100 * share, placesBeside(100 * share, 0, [0, 100]))}%`;
const number = (value, digits = 9) => value.toLocaleString("en-US", { maximumSignificantDigits: digits }).replace("-", "−");
const quoted = (labels, most = 4) => listed(labels.map(label => `“${label}”`), most);

/** Return whether two numbers are equal within a relative or an absolute tolerance, as Python's math.isclose does. */
function isClose(a, b, relative, absolute) {
  if (a === b) return true;
  const tolerance = Math.max(relative * Math.max(Math.abs(a), Math.abs(b)), absolute);
  return Number.isFinite(a - b) && Math.abs(a - b) <= tolerance;
}

/** Return a value rounded to so many places, with halves away from zero. The point is moved in decimal, which is exact. */
function nearest(value, places) {
  const [digits, power] = Math.abs(value).toExponential(11).split("e");
  const shifted = Number(`${digits}e${Number(power) + places}`);
  if (shifted >= 1e12) return steady(value);
  return Math.sign(value) * Number(`${Math.round(shifted)}e${-places}`) + 0; // Adding zero turns -0 into 0.
}

/** Write a value to so many decimal places, with a true minus sign. */
function fixed(value, places) {
  const digits = Math.min(Math.max(places, 0), 20);
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return nearest(value, places).toLocaleString("en-US", style).replace("-", "−");
}

/** Return `places`, or more if rounding to those would hide which side of a threshold the value is on. */
function placesBeside(value, places, thresholds) {
  const apart = thresholds.filter(threshold => !isClose(value, threshold, 1e-9, 1e-9));
  for (let more = places; more < places + 6; more++) {
    const shown = nearest(value, more);
    if (!apart.some(threshold => (shown - steady(threshold)) * (value - threshold) <= 0)) return more;
  }
  return places;
}

/** Return items as in "A, B and C". Of more than `most`, the last are only counted. */
function listed(items, most = 1000) {
  const names = items.length > most ? [...items.slice(0, most - 1), `${items.length - most + 1} others`] : items;
  return names.length < 2 ? names.join("") : `${names.slice(0, -1).join(", ")} and ${names.at(-1)}`;
}

/** Writes the values of a study's metrics for a reader. */
class Wording {
  constructor(estimates, metrics) {
    this.estimates = estimates;
    this.metrics = metrics;
    this.columns = new Map();
  }

  /** Return the factor that turns a metric's value into the number that is shown. */
  factor(metric) {
    const { share, divisor } = this.metrics.info(metric);
    return share ? 100 : 1 / divisor;
  }

  /** Return the decimal places to which a rule's figure is shown. */
  places(metric, rule) {
    const estimate = this.estimates.get(metric, rule);
    const { share, unit } = this.metrics.info(metric);
    const factor = this.factor(metric);
    const value = estimate.value * factor;
    const column = this.columnPlaces(metric);
    // A small figure among large ones may keep more of its digits.
    const byError = estimate.error ? supported(estimate.se * factor) - 1 : column.most;
    const ownPlaces = Math.min(byError, significant(value, share ? 2 : 3), column.most);
    const places = Math.max(column.common, ownPlaces);
    const thresholds = this.metrics.thresholds(metric).map(threshold => threshold * factor);
    if (unit !== "probability") return placesBeside(value, places, thresholds);
    if (Math.min(value, 100 - value) < 1e-9) return 0;
    return placesBeside(value, Math.max(places, 0), [...thresholds, 0, 100]);
  }

  /** Return the decimal places that a metric's figures have in common, and the most that any may have. */
  columnPlaces(metric) {
    if (!this.columns.has(metric)) {
      const estimates = this.estimates.rules.map(rule => this.estimates.get(metric, rule));
      const finite = estimates.filter(estimate => estimate && Number.isFinite(estimate.value));
      const factor = this.factor(metric);
      const largest = Math.max(0, ...finite.map(estimate => Math.abs(estimate.value) * factor));
      const most = this.mostUsefulPlaces(metric, largest);
      const errorFactor = this.metrics.info(metric).share ? factor : factor / 2;
      // With no error to go by, three digits are shown.
      const allowed = estimate => (estimate.error ? supported(estimate.se * errorFactor) : significant(largest, 3));
      this.columns.set(metric, { common: Math.min(most, ...finite.map(allowed)), most });
    }
    return this.columns.get(metric);
  }

  /** Return the most decimal places that a reader has any use for, given the largest figure that is shown. */
  mostUsefulPlaces(metric, largest) {
    const { share, unit, kind } = this.metrics.info(metric);
    if (share) return 1;
    if (unit === "ratio") return 2;
    if (unit === "years") return 0;
    const most = Math.min(significant(largest, 4), 6);
    if (kind === "npv" && metric !== "npv" && this.estimates.has("npv")) {
      const ofTheWhole = attempt(() => this.columnPlaces("npv").common, most);
      return Math.min(most, Math.max(ofTheWhole, 0));
    }
    return most;
  }

  /** Return a rule's figure for a table: rounded to what its error supports, and with no unit but %. */
  figure(metric, rule) {
    const estimate = this.estimates.get(metric, rule);
    const { share, unit, lastYear } = this.metrics.info(metric);
    if (!estimate) return "n/a";
    if (!Number.isFinite(estimate.value)) {
      if (unit === "years") return `more than ${lastYear}`;
      return estimate.value > 0 ? "inf" : "-inf";
    }
    const isTinyRatio = unit === "ratio" && !share && estimate.value > 0 && estimate.value < 0.005;
    if (isTinyRatio && this.metrics.thresholds(metric).every(threshold => threshold > 0.01)) return "< 0.01";
    return fixed(estimate.value * this.factor(metric), this.places(metric, rule)) + this.percentSign(metric);
  }

  /** Return a rule's figure with its unit, for a sentence. */
  figureWithUnit(metric, rule) {
    return this.withUnit(metric, this.figure(metric, rule)).replace(" ×", "\u00a0×");
  }

  /** Return any value to so many decimal places, with its unit. A gap between shares is in percentage points. */
  toPlaces(metric, value, places, { gap = false } = {}) {
    let text = fixed(value * this.factor(metric), places);
    if (this.metrics.info(metric).share) text += gap ? " percentage points" : "%";
    return this.withUnit(metric, text);
  }

  /** Return a value that was laid down, such as a threshold, with all its digits and its unit. */
  inFull(metric, value) {
    return this.withUnit(metric, number(value * this.factor(metric)) + this.percentSign(metric));
  }

  /** Return a standard error as in "± 0.3%". It is empty if the error is only round-off. */
  error(metric, se) {
    const size = se * this.factor(metric);
    return size > 1e-7 ? `± ${rounded(size, size / 1.95, 2)}${this.percentSign(metric)}` : "";
  }

  /** Return what an objective asks for, as in "at least 60%". */
  demand({ metric, at_least, at_most }) {
    const parts = [];
    if (at_least != null) parts.push(`at least ${this.inFull(metric, at_least)}`);
    if (at_most != null) parts.push(`at most ${this.inFull(metric, at_most)}`);
    return parts.join(" and ");
  }

  percentSign(metric) { return this.metrics.info(metric).share ? "%" : ""; }
  withUnit(metric, text) { return `${text} ${this.metrics.info(metric).shownUnit}`.trim(); }
}
