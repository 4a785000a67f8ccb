// The verdict and the table as elements. Text is only ever added as text, never as HTML.

const NOT_KNOWN = "This page does not hold enough to recompute this exactly. Run the study with these settings.";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) if (value != null) element.setAttribute(name, value);
  element.append(...children.filter(Boolean));
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function shape({ outline, colour, hollow }, transform) {
  const points = outline.map(([x, y]) => `${x},${-y}`).join(" ");
  return svg("polygon", { points, transform, fill: hollow ? "white" : colour, stroke: colour, "stroke-width": hollow ? 0.28 : 0.1 });
}

const symbol = mark => svg("svg", { class: "mark", viewBox: "-1.2 -1.2 2.4 2.4", "aria-hidden": "true" }, shape(mark));

function pointRows(points) {
  return points.map(([question, text]) =>
    html("div", { class: text === null ? "unknown" : null }, html("dt", {}, question), html("dd", {}, text ?? NOT_KNOWN)));
}

// The table, as mse/report/sections/quilt.py makes it

function content({ text, small, mark, met, close }) {
  const sign = (style, label, text) => html("b", { class: style, role: "img", "aria-label": label }, text);
  const main = html(
    "span", { class: mark ? "named" : "main" },
    mark && symbol(mark),
    met != null && (met ? sign("met", "meets", "✓") : sign("missed", "misses", "✗")),
    html("span", { class: "value" }, text),
    close && sign("close", "too close to call", "?"),
  );
  return small ? [main, " ", html("small", {}, small)] : [main];
}

function tint(shade) {
  const ends = [[247, 166], [250, 204], [252, 230]];
  return `rgb(${ends.map(([light, dark]) => Math.round(light + shade * (dark - light))).join(" ")})`;
}

function heading(evidence, metric) {
  const { title, qualifier, shownUnit, definition } = evidence.metrics.info(metric);
  const objectives = evidence.metrics.objectivesOn(metric);
  const lines = [qualifier];
  if (objectives.length) lines.push(...objectives.map(objective => `aim: ${evidence.wording.demand(objective)}`));
  else lines.push(/^\p{L}/u.test(shownUnit) ? `in ${shownUnit}` : shownUnit);
  return { text: title, small: lines.filter(Boolean).join("\n"), hint: definition };
}

/** Return the bound that the sample supports, as in "(< 0.3%)", for a chance of 0 or 1. Others have none. */
function bound({ unit }, estimate) {
  if (unit !== "probability" || (estimate.value !== 0 && estimate.value !== 1) || !(estimate.se > 0)) return "";
  const width = Number((100 * (estimate.high - estimate.low)).toPrecision(2));
  return estimate.value ? `(> ${steady(100 - width)}%)` : `(< ${width}%)`;
}

/** Return a function from a column's values to their shades. Differences within error or round-off earn no shade. */
function shading(estimates, sign) {
  const finite = estimates.filter(estimate => estimate && Number.isFinite(estimate.value));
  const low = Math.min(...finite.map(estimate => estimate.value));
  const high = Math.max(...finite.map(estimate => estimate.value));
  const largestError = attempt(() => Math.max(0, ...finite.map(estimate => estimate.se || 0)), Infinity);
  const isShaded = high - low > 2 * largestError + 1e-7 * Math.abs(high) + 1e-12;
  return value => {
    if (!isShaded) return 0;
    const height = Math.min(Math.max((value - low) / (high - low), 0), 1);
    return sign > 0 ? height : 1 - height;
  };
}

/** Return a metric's cell for each rule, and its largest error as the foot, which is null if that is not known. */
function column(evidence, rules, metric) {
  const { standings, wording } = evidence;
  const info = evidence.metrics.info(metric);
  const objectives = evidence.metrics.objectivesOn(metric);
  const estimates = rules.map(rule => evidence.estimates.get(metric, rule));
  const shadeOf = shading(estimates, info.sign);
  const cells = rules.map((rule, row) => {
    const estimate = estimates[row];
    if (!estimate) return { text: evidence.source.failed(rule) ? "failed" : "n/a" };
    const text = wording.figure(metric, rule);
    return {
      text,
      metric,
      small: bound(info, estimate),
      met: objectives.length ? objectives.every(objective => standings.met(objective, rule)) : null,
      close: attempt(() => objectives.some(objective => standings.close(objective, rule)), false),
      shade: shadeOf(estimate.value),
      hint: attempt(() => `${text} ${wording.error(metric, estimate.se)}`.trim(), `${text}; its error is not known`),
    };
  });
  const largestError = () => Math.max(0, ...estimates.map(estimate => estimate?.se).filter(Number.isFinite));
  return { cells, foot: attempt(() => wording.error(metric, largestError()), null) };
}

function objectivesMet(evidence, rule) {
  const total = evidence.objectives.length;
  const missed = evidence.standings.missed(rule).length;
  if (evidence.source.failed(rule)) return { text: "run failed" };
  return { text: `${total - missed} of ${total}`, met: missed === 0 };
}

/** Return the table of rules by headline metrics. What cannot be recomputed is greyed out. */
function quilt(evidence) {
  const { study } = evidence;
  const unknown = { text: "not known", unknown: true, hint: NOT_KNOWN };
  const rules = attempt(() => evidence.standings.standing.order, evidence.estimates.rules).slice(0, study.mostListed);
  const columns = evidence.metrics.headline().map(metric => ({
    head: heading(evidence, metric),
    ...attempt(() => column(evidence, rules, metric), { cells: rules.map(() => unknown), foot: null }),
  }));
  if (evidence.objectives.length) {
    const cells = rules.map(rule => attempt(() => objectivesMet(evidence, rule), unknown));
    columns.unshift({ head: { text: "Objectives met" }, cells, foot: "" });
  }

  const bodyCell = (cell, head) => html("td", {
    class: cell.unknown ? "figure unknown" : "figure",
    "data-label": `${head.text}\n${head.small ?? ""}`.trim(),
    "data-metric": cell.metric,
    title: cell.hint,
    style: cell.metric && `background:${tint(cell.shade)}`,
  }, ...content(cell));
  const bodyRow = (rule, row) => {
    const { label, mark, benchmark } = study.rules[rule];
    const name = content({ text: label, mark, small: benchmark && "knows the true model; not ranked" });
    const figures = columns.map(({ cells, head }) => bodyCell(cells[row], head));
    return html("tr", {}, html("th", { scope: "row" }, ...name), ...figures);
  };
  const headCell = ({ head }) => html("th", { scope: "col", class: "figure", title: head.hint }, ...content(head));
  const footCell = ({ head, foot }) =>
    html("td", { class: foot === null ? "figure unknown" : "figure", "data-label": head.text }, foot ?? "not known");

  const parts = [
    html("thead", {}, html("tr", {}, html("th", { scope: "col" }, "Candidate"), ...columns.map(headCell))),
    html("tbody", {}, ...rules.map(bodyRow)),
  ];
  if (columns.some(({ foot }) => foot !== "")) {
    parts.push(html("tfoot", {}, html("tr", {}, html("th", { scope: "row" }, "Largest error"), ...columns.map(footCell))));
  }
  let style = "quilt";
  if (columns.length > 2) style += " stacks";
  if (columns.length > 7) style += " dense";
  return html("div", { class: "scroll" }, html("table", { class: style }, ...parts));
}
