// The trade-off plot, as SVG. Places on it are in pixels from its top left.

const PLOT_LEFT = 70;
const PLOT_TOP = 10;
const PLOT_BOTTOM = 310;

/** Return the limits of an axis that holds some values, with a margin. */
function axisLimits(values) {
  const least = Math.min(...values);
  const most = Math.max(...values);
  const areEqual = !(most - least > 1e-6 * Math.abs(most) + 1e-9);
  const padding = areEqual ? 0.1 * Math.abs(most) || 1 : 0.08 * (most - least);
  return [least - padding, most + padding];
}

/** Return about five round ticks between two values of a metric, each as its value and its text. */
function roundTicks(low, high, factor, isShare) {
  const roughStep = ((high - low) * factor) / 5;
  const power = 10 ** Math.floor(Math.log10(roughStep));
  const step = [1, 2, 5, 10].map(size => size * power).find(size => size >= roughStep);
  const ticks = [];
  for (let count = Math.ceil((low * factor) / step); count * step <= high * factor; count++) {
    if (isShare && count < 0) continue;
    const text = number(count * step + 0); // Adding zero turns -0 into 0.
    ticks.push([(count * step) / factor, isShare ? `${text}%` : text]);
  }
  return ticks;
}

/** Return a metric's axis, which runs from the place `start` to `end` and holds these rules and its thresholds. */
function metricAxis(evidence, metric, rules, start, end) {
  const { share, label, shownUnit } = evidence.metrics.info(metric);
  const estimates = rules.map(rule => evidence.estimates.get(metric, rule));
  const toHold = estimates.flatMap(estimate => [estimate.value, estimate.error?.low, estimate.error?.high]);
  toHold.push(...evidence.metrics.thresholds(metric));
  if (share) toHold.push(0, 0.02);
  const [low, high] = axisLimits(toHold.filter(Number.isFinite));
  const place = value => start + ((Math.min(Math.max(value, low), high) - low) / (high - low)) * (end - start);
  const ruledOut = [];
  for (const { at_least, at_most } of evidence.metrics.objectivesOn(metric)) {
    if (at_least != null) ruledOut.push([place(low), place(at_least)]);
    if (at_most != null) ruledOut.push([place(high), place(at_most)]);
  }
  return {
    place,
    ruledOut,
    ticks: roundTicks(low, high, evidence.wording.factor(metric), share),
    holds: value => low <= value && value <= high,
    title: shownUnit ? `${label}, ${shownUnit}` : label,
  };
}

/** Return each short name as an element beside its point, where it covers no other name or point, or else null. */
function pointNames(spots, plotWidth) {
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const taken = spots.map(({ x, y }) => ({ left: x - 6, top: y - 6, right: x + 6, bottom: y + 6 }));
  return spots.map(({ x, y, label }) => {
    if (label.length > 32) return null;
    const width = 7.2 * label.length;
    for (const [isRight, drop] of [[true, -8], [false, -8], [true, 8], [false, 8]]) {
      const left = isRight ? x + 9 : x - 9 - width;
      const box = { left, top: y + drop - 7, right: left + width, bottom: y + drop + 7 };
      if (box.left < PLOT_LEFT || box.right > plotWidth || taken.some(other => overlap(box, other))) continue;
      taken.push(box);
      return svg("text", { x: isRight ? box.left : box.right, y: y + drop + 4, "text-anchor": isRight ? "start" : "end" }, label);
    }
    return null;
  });
}

const path = (d, style) => svg("path", { d, ...style });

/** Return the elements behind the points: the shading of what misses an objective, the grid, the ticks and the frame. */
function plotBackground(x, y, right) {
  const shaded = { fill: "#616e7c", opacity: 0.13 };
  const grid = { stroke: "#e4e7eb" };
  return [
    ...x.ruledOut.map(([from, to]) => path(`M${from} ${PLOT_TOP}H${to}V${PLOT_BOTTOM}H${from}z`, shaded)),
    ...y.ruledOut.map(([from, to]) => path(`M${PLOT_LEFT} ${from}V${to}H${right}V${from}z`, shaded)),
    ...x.ticks.map(([value]) => path(`M${x.place(value)} ${PLOT_TOP}V${PLOT_BOTTOM}`, grid)),
    ...y.ticks.map(([value]) => path(`M${PLOT_LEFT} ${y.place(value)}H${right}`, grid)),
    ...x.ticks.map(([value, text]) => svg("text", { x: x.place(value), y: PLOT_BOTTOM + 17, "text-anchor": "middle" }, text)),
    ...y.ticks.map(([value, text]) => svg("text", { x: PLOT_LEFT - 6, y: y.place(value) + 4, "text-anchor": "end" }, text)),
    path(`M${PLOT_LEFT} ${PLOT_TOP}V${PLOT_BOTTOM}H${right}`, { stroke: "#616e7c", fill: "none" }),
  ];
}

/** Return a rule's point as an element, with a bar for each error that is known. */
function plotPoint(spot, x, y, hint) {
  const { xEstimate, yEstimate, mark } = spot;
  const stroke = { stroke: mark.colour };
  const bars = [];
  if (xEstimate.error?.se > 0) bars.push(path(`M${x.place(xEstimate.low)} ${spot.y}H${x.place(xEstimate.high)}`, stroke));
  if (yEstimate.error?.se > 0) bars.push(path(`M${spot.x} ${y.place(yEstimate.low)}V${y.place(yEstimate.high)}`, stroke));
  return svg("g", { class: "spot" }, svg("title", {}, hint), ...bars, shape(mark, `translate(${spot.x} ${spot.y}) scale(7)`));
}

/** Return the rules that set the axes: not those that collapse the stock, unless they are the best or all there is. */
function contenders(evidence, rules) {
  const best = attempt(() => evidence.standings.standing.passing[0], null);
  const kept = rules.filter(rule => rule === best || !attempt(() => evidence.estimates.collapses(rule), false));
  return kept.length ? kept : rules;
}

/** Return a figure of one metric against another, with its caption and key. */
function tradeOff(evidence, xMetric, yMetric, width) {
  const { study, estimates, wording } = evidence;
  const isFinite = rule => Number.isFinite(estimates.value(xMetric, rule) + estimates.value(yMetric, rule));
  const rules = estimates.rules.filter(isFinite);
  if (!rules.length) return html("p", { class: "unknown" }, "No candidate has a finite value of both measures.");

  const right = width - 14;
  const settingAxes = contenders(evidence, rules);
  const x = metricAxis(evidence, xMetric, settingAxes, PLOT_LEFT, right);
  const y = metricAxis(evidence, yMetric, settingAxes, PLOT_BOTTOM, PLOT_TOP);
  const shown = rules.filter(rule => x.holds(estimates.value(xMetric, rule)) && y.holds(estimates.value(yMetric, rule)));
  const spots = shown.map(rule => {
    const { label, mark } = study.rules[rule];
    const xEstimate = estimates.get(xMetric, rule);
    const yEstimate = estimates.get(yMetric, rule);
    return { rule, label, mark, xEstimate, yEstimate, x: x.place(xEstimate.value), y: y.place(yEstimate.value) };
  });
  const figuresOf = rule => `${wording.figureWithUnit(yMetric, rule)} at ${wording.figureWithUnit(xMetric, rule)}`;
  const inWords = rules.map(rule => `${study.rules[rule].label} ${figuresOf(rule)}`).join("; ");
  const alt = `${y.title} against ${x.title}: ${inWords}.`;
  const plot = svg(
    "svg", { class: "plot", viewBox: `0 0 ${width} ${PLOT_BOTTOM + 24}`, role: "img", "aria-label": alt },
    ...plotBackground(x, y, right),
    ...spots.map(spot => plotPoint(spot, x, y, `${spot.label}: ${figuresOf(spot.rule)}`)),
    ...pointNames(spots.slice(0, study.mostListed), width),
  );

  const keyEntry = rule => {
    const { label, mark } = study.rules[rule];
    const text = shown.includes(rule) ? label : `${label} (collapses; off the scale, with ${figuresOf(rule)})`;
    return html("li", { class: "named" }, symbol(mark), html("span", {}, text));
  };
  const bestHeight = evidence.metrics.sign(yMetric) > 0 ? "top" : "bottom";
  const bestSide = evidence.metrics.sign(xMetric) > 0 ? "right" : "left";
  const notes = [`The ${bestHeight} ${bestSide} is best.`];
  if (x.ruledOut.length || y.ruledOut.length) notes.push("Shading misses an objective.");
  if (!study.deterministic) notes.push("Bars show Monte Carlo error (95%).");
  if (spots.some(spot => !spot.xEstimate.error || !spot.yEstimate.error)) {
    notes.push("Those that cannot be recomputed exactly are left out.");
  }
  if (settingAxes.length < rules.length) notes.push("Candidates under which the stock collapses do not set the axes.");
  const lacking = estimates.rules.filter(rule => !isFinite(rule));
  if (lacking.length) notes.push(`There is no finite value to draw for ${evidence.named(lacking)}.`);
  return html(
    "figure", { class: "drawn" },
    html("figcaption", {}, html("strong", {}, "Trade-off"), " ", html("span", {}, notes.join(" "))),
    html("p", { class: "up" }, `↑ ${y.title}`), plot, html("p", { class: "across" }, `${x.title} →`),
    html("ul", { class: "key" }, ...rules.slice(0, study.mostListed).map(keyEntry)),
  );
}
