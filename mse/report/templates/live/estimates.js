// The study's figures under a reader's weights, by the formulas of mse/metrics/estimates.py.
// What the page does not hold enough to recompute exactly is Unknown, and is never approximated.

class Unknown extends Error {}

const Z95 = 1.959963984540054;
const sum = values => values.reduce((total, value) => total + value, 0);
const positions = list => list.map((_, position) => position);
const steady = value => (Number.isFinite(value) ? Number(value.toPrecision(12)) : value);

/** Return the result of `work`, or `otherwise` if it needs something that is unknown. */
function attempt(work, otherwise) {
  try {
    return work();
  } catch (error) {
    if (error instanceof Unknown) return otherwise;
    throw error;
  }
}

/** Return one of the embedded arrays, decompressed. */
async function unpack({ bytes, small }) {
  const packed = Uint8Array.from(atob(bytes), letter => letter.charCodeAt(0));
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  return small ? new Uint8Array(buffer) : new Float64Array(buffer);
}

/** What mse/report/live/payload.py embeds. */
class Study {
  constructor(data, arrays) {
    Object.assign(this, data, { arrays, orders: new Map() });
    this.metrics = new Map(data.metrics.map(metric => [metric.name, metric]));
  }

  /** Return one rule's part of an array. */
  part(array, rule) {
    if (array == null) throw new Unknown();
    const size = this.arrays[array].length / this.rules.length;
    return this.arrays[array].subarray(rule * size, (rule + 1) * size);
  }

  /** Return the places of a rule's replicates, over all models, from the lowest value up. */
  order(array, rule) {
    const key = `${array} ${rule}`;
    const values = this.part(array, rule);
    if (!this.orders.has(key)) {
      const places = Uint32Array.from(values.keys()).filter(place => !Number.isNaN(values[place]));
      this.orders.set(key, places.sort((a, b) => values[a] - values[b] || 0));
    }
    return this.orders.get(key);
  }
}

/** A value with its error and 95% interval. Asking for an error that is not known throws Unknown. */
class Estimate {
  constructor(value, error = null, influence = null) {
    Object.assign(this, { value, error, influence });
  }

  static around(value, se, influence) {
    return new Estimate(value, { se, low: value - Z95 * se, high: value + Z95 * se }, influence);
  }

  get known() {
    if (!this.error) throw new Unknown();
    return this.error;
  }

  get se() { return this.known.se; }
  get low() { return this.known.low; }
  get high() { return this.known.high; }
}

/** The models under one set of weights. */
class Mixture {
  constructor(study, weights) {
    const total = sum(weights);
    const own = study.models.map(model => model.weight);
    const ownTotal = sum(own);
    this.study = study;
    this.weights = weights.map(weight => weight / total);
    this.members = positions(weights).filter(model => weights[model] > 0);
    this.original = this.weights.every((weight, model) => steady(weight) === steady(own[model] / ownTotal));
    this.found = new Map();
  }

  failed(rule) {
    return this.study.rules[rule].failedOn.some(model => this.weights[model] > 0);
  }

  /** Return the weighted mean over the models of `valueOf(model)`. */
  weigh(valueOf) {
    return sum(this.members.map(model => this.weights[model] * valueOf(model)));
  }

  /** Return an estimate, or null if the run failed or the metric has no value on one of the models. */
  estimate(name, rule) {
    const key = `${rule} ${name}`;
    const metric = this.study.metrics.get(name);
    if (!this.found.has(key)) this.found.set(key, metric && !this.failed(rule) ? this.compute(metric, rule) : null);
    return this.found.get(key);
  }

  compute(metric, rule) {
    const { study } = this;
    if (this.original) {
      const [value, se, low, high] = study.part(metric.whole, rule);
      return Number.isNaN(value) ? null : new Estimate(value, { se, low, high });
    }
    const byModel = study.part(metric.byModel, rule);
    if (this.members.some(model => Number.isNaN(byModel[model]))) return null;
    if (metric.statistic !== "quantile") return this.mean(metric, rule);
    if (metric.spread) return this.quantile(metric, rule);
    if (this.members.length > 1) throw new Unknown();
    return new Estimate(byModel[this.members[0]]);
  }

  /** Return the weighted mean of a metric, or for a worst year the highest of the yearly weighted means. */
  mean(metric, rule) {
    const { study } = this;
    const { width: years, spread } = metric;
    const means = study.part(metric.statistic === "worst_year" ? metric.yearly : metric.byModel, rule);
    const yearly = Array.from({ length: years }, (_, year) => this.weigh(model => means[model * years + year]));
    const worst = Math.max(...yearly);
    const year = yearly.findIndex(chance => chance >= worst - 1e-12);
    const value = yearly[year];
    if (year < 0) return null;
    if (study.deterministic) return Estimate.around(value, 0);
    let plain = new Estimate(value);
    if (spread) {
      const rows = study.part(spread.array, rule);
      const centre = spread.form === "replicates" ? value : 0;
      const influence = new Float64Array(spread.width);
      for (const model of this.members) {
        const start = (model * years + year) * spread.width;
        const weight = this.weights[model];
        for (let at = 0; at < spread.width; at++) influence[at] += weight * rows[start + at];
      }
      influence.forEach((each, at) => { influence[at] = each - centre; });
      const se = Number.isFinite(value) ? this.errorOf(influence) : NaN;
      plain = Estimate.around(value, se, spread.form === "own factor" ? null : influence);
    }
    return metric.unit === "probability" ? this.probability(plain) : plain;
  }

  /** Return the standard error of an estimate, from each replicate's influence on it. */
  errorOf(influence) {
    const size = this.study.replicates;
    return size > 1 ? Math.sqrt(sum(influence.map(each => each * each)) / (size * (size - 1))) : NaN;
  }

  /** Return a probability with Wilson's interval, at the number of independent trials that would give the same error. */
  probability(plain) {
    const p = Math.min(Math.max(plain.value, 0), 1);
    if (Math.min(p, 1 - p) < 1e-12) {
      const end = Math.round(p);
      const reach = 1 - 0.05 ** (1 / this.study.replicates);
      const error = { se: reach / Z95, low: Math.max(end - reach, 0), high: Math.min(end + reach, 1) };
      return new Estimate(end, error, plain.influence);
    }
    if (!plain.error || !(plain.se > 1e-12)) return plain;
    const spread = (Z95 * plain.se) ** 2 / (p * (1 - p));
    const centre = (p + spread / 2) / (1 + spread);
    const half = Math.sqrt(spread * (p * (1 - p) + spread / 4)) / (1 + spread);
    return new Estimate(p, { se: plain.se, low: centre - half, high: centre + half }, plain.influence);
  }

  /** Return the inverse of the distribution of a rule's replicates, averaged where it is flat. */
  inverse(array, rule) {
    const { study } = this;
    const values = study.part(array, rule);
    const size = values.length / study.models.length;
    const weightOf = place => this.weights[Math.floor(place / size)];
    const order = study.order(array, rule).filter(place => weightOf(place) > 0);
    const at = share => {
      let total = 0;
      for (const place of order) {
        total += weightOf(place);
        if (total / size >= share) return values[place];
      }
      return values[order.at(-1)];
    };
    return level => {
      const lower = at(level - 1e-11);
      const upper = at(level + 1e-11);
      return Number.isFinite(upper) ? lower / 2 + upper / 2 : lower;
    };
  }

  /** Return a quantile with its interval by Woodruff's method: the error of the share below the quantile, carried through the order statistics. */
  quantile(metric, rule) {
    const { study } = this;
    const size = study.replicates;
    const level = metric.quantile;
    const inverse = this.inverse(metric.spread.array, rule);
    const value = inverse(level);
    if (study.deterministic || size < 2) return Estimate.around(value, study.deterministic ? 0 : NaN, [0]);
    const values = study.part(metric.spread.array, rule);
    const under = new Float64Array(size);
    for (const model of this.members) {
      for (let at = 0; at < size; at++) if (values[model * size + at] <= value) under[at] += this.weights[model];
    }
    const share = sum(under) / size;
    const scatter = Math.sqrt(sum(under.map(each => (each - share) ** 2)) / (size - 1));
    const shareError = (scatter > 1e-12 ? scatter : Math.sqrt(level * (1 - level))) / Math.sqrt(size);
    const low = inverse(level - Z95 * shareError);
    const high = inverse(level + Z95 * shareError);
    const se = Number.isFinite(high) ? (high - low) / (2 * Z95) : NaN;
    return new Estimate(value, { se, low, high }, under.map(each => (share - each) * (se / shareError)));
  }

  /** Return one rule's estimate less another's, paired by replicate. */
  difference(name, rule, baseline) {
    const { study } = this;
    const one = this.estimate(name, rule);
    const other = this.estimate(name, baseline);
    if (!one || !other) return null;
    const value = one.value - other.value;
    const { gaps } = study.metrics.get(name);
    if (study.deterministic || study.replicates < 2) return Estimate.around(value, study.deterministic ? 0 : NaN);
    if (this.original && gaps != null) {
      // The errors are the upper triangle of a matrix of rules by rules, stored row by row.
      const row = Math.min(rule, baseline);
      const column = Math.max(rule, baseline);
      const rowStart = row * study.rules.length - (row * (row + 1)) / 2;
      return Estimate.around(value, study.arrays[gaps][rowStart + column - row - 1]);
    }
    if (!one.influence || !other.influence) return new Estimate(value);
    return Estimate.around(value, this.errorOf(one.influence.map((each, at) => each - other.influence[at])));
  }

  /** Return the means of mse/report/outlook.py, by their keys. */
  outlook(rule) {
    const { study } = this;
    const { keys, whole, byModel } = study.outlook;
    const values = study.part(this.original ? whole : byModel, rule);
    const mean = at => (this.original ? values[at] : this.weigh(model => values[model * keys.length + at]));
    return Object.fromEntries(keys.map((key, at) => [key, mean(at)]));
  }

  firstYearSpread(rule) {
    const { whole, replicates, levels } = this.study.outlook.firstYearSpread;
    return this.original ? [...this.study.part(whole, rule)] : levels.map(this.inverse(replicates, rule));
  }

  worstTenth(tail, rule) {
    if (this.original) return this.study.part(tail.whole, rule)[0];
    return this.inverse(tail.replicates, rule)(this.study.outlook.worst);
  }
}

/** One model on its own, of which only the values are needed. */
class OneModel {
  constructor(study, model) {
    Object.assign(this, { study, model });
  }

  estimate(name, rule) {
    const value = this.study.part(this.study.metrics.get(name).byModel, rule)[this.model];
    return Number.isNaN(value) ? null : new Estimate(value);
  }
}
