// How the candidates stand under a reader's settings. It follows mse/report/evidence/, name for name.
// A rule is known by its position, and a metric by its name.

const thresholdsOf = objective => [objective.at_least, objective.at_most].filter(threshold => threshold != null);

/** Return items in a stable order, from the lowest key up. */
function sorted(items, keyOf) {
  return [...items].sort((a, b) => keyOf(a) - keyOf(b) || 0);
}

/** Each metric's estimate for each rule, and the differences between rules. */
class Estimates {
  constructor(source) {
    this.source = source;
    this.rules = positions(source.study.rules);
  }

  get(metric, rule) { return this.source.estimate(metric, rule); }
  value(metric, rule) { return this.get(metric, rule)?.value ?? NaN; }
  has(metric) { return this.rules.some(rule => attempt(() => this.get(metric, rule), true)); }
  tied(metric, rule, other) { return isClose(this.value(metric, rule), this.value(metric, other), 1e-7, 1e-12); }
  difference(metric, rule, baseline) { return this.source.difference(metric, rule, baseline); }

  /** Return whether a difference is more than round-off and Monte Carlo error. */
  isClear(metric, rule, baseline) {
    const difference = this.difference(metric, rule, baseline);
    if (!difference || this.tied(metric, rule, baseline)) return false;
    return difference.low > 0 || difference.high < 0;
  }

  /** Return whether the stock ends up collapsed in at least half of the replicates. */
  collapses(rule) { return this.source.outlook(rule).collapse >= 0.5 - 1e-9; }
}

/** Which metrics matter most. */
class KeyMetrics {
  constructor(study, estimates, { objectives, rankingMetric }) {
    Object.assign(this, { study, estimates, objectives, rankingMetric, reward: study.reward });
  }

  /** Return how a metric is named and shown, as mse/report/live/payload.py gives it. */
  info(metric) { return this.study.metrics.get(metric); }
  sign(metric) { return this.info(metric).sign; }
  objectivesOn(metric) { return this.objectives.filter(objective => objective.metric === metric); }
  thresholds(metric) { return this.objectivesOn(metric).flatMap(thresholdsOf); }

  /** Return the metrics of the table: the objectives', the ranking metric, and the usual ones. */
  headline() {
    const usual = this.study.usual.filter(metric => this.estimates.has(metric));
    return [...new Set([...this.objectives.map(objective => objective.metric), this.rankingMetric, ...usual])];
  }
}

/** Judges the rules against the objectives, and ranks them. */
class Standings {
  constructor(study, estimates, metrics) {
    Object.assign(this, { study, estimates, metrics });
  }

  /** The rules that pass, that miss and that failed to run, and all of them in order. */
  get standing() {
    this.ranked ??= this.rank();
    return this.ranked;
  }

  rank() {
    const { estimates } = this;
    const metric = this.metrics.rankingMetric;
    const sign = this.metrics.sign(metric);
    const withResults = estimates.rules.filter(rule => estimates.get(metric, rule));
    const ran = sorted(withResults, rule => steady(-sign * estimates.value(metric, rule)));
    const candidates = ran.filter(rule => !this.knowsTruth(rule));
    const missCount = rule => this.missed(rule).length;
    const passing = candidates.filter(rule => missCount(rule) === 0);
    const missing = sorted(candidates.filter(rule => missCount(rule) > 0), missCount);
    const benchmarks = ran.filter(rule => this.knowsTruth(rule));
    const failed = estimates.rules.filter(rule => !estimates.get(metric, rule));
    return { passing, missing, failed, order: [...passing, ...missing, ...benchmarks, ...failed] };
  }

  /** Return whether a rule is the best of those that meet the objectives, alone or in a tie. */
  leads(rule) {
    const { passing } = this.standing;
    return passing.includes(rule) && this.estimates.tied(this.metrics.rankingMetric, rule, passing[0]);
  }

  met(objective, rule) {
    const value = this.estimates.value(objective.metric, rule);
    return value >= (objective.at_least ?? -Infinity) - 1e-12 && value <= (objective.at_most ?? Infinity) + 1e-12;
  }

  /** Return whether Monte Carlo error could change whether a rule meets an objective. */
  close(objective, rule) {
    const estimate = this.estimates.get(objective.metric, rule);
    if (!estimate) return false;
    return thresholdsOf(objective).some(threshold => estimate.low < threshold && threshold < estimate.high);
  }

  missed(rule) { return this.metrics.objectives.filter(objective => !this.met(objective, rule)); }
  knowsTruth(rule) { return this.study.rules[rule].benchmark; }
  get candidateCount() { return this.study.rules.filter(rule => !rule.benchmark).length; }
}

/** Everything that the verdict, the table and the plot are made from. */
class Evidence {
  /** `source` is a Mixture or a OneModel. `settings` has the reader's objectives and ranking metric. */
  constructor(source, settings) {
    this.source = source;
    this.settings = settings;
    this.study = source.study;
    this.objectives = settings.objectives;
    this.estimates = new Estimates(source);
    this.metrics = new KeyMetrics(this.study, this.estimates, settings);
    this.standings = new Standings(this.study, this.estimates, this.metrics);
    this.wording = new Wording(this.estimates, this.metrics);
  }

  /** Return the rules' labels in quotes, as a list for a sentence. */
  named(rules, most) { return quoted(rules.map(rule => this.study.rules[rule].label), most); }

  /** Return a metric's name for the middle of a sentence. */
  phrase(metric) { return this.metrics.info(metric).phrase; }
}
