// The verdict, the table and the trade-off plot as elements. Text is only ever added as text, never as HTML.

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

function heading(evidence, name) {
  const { title, qualifier, shownUnit, definition } = evidence.metric(name);
  const aims = evidence.goals(name).map(goal => `aim: ${evidence.demand(goal)}`);
  const lines = [qualifier, ...(aims.length ? aims : [/^\p{L}/u.test(shownUnit) ? `in ${shownUnit}` : shownUnit])];
  return { text: title, small: lines.filter(Boolean).join("\n"), hint: definition };
}

/** A chance of 0 or 1 in the sample comes with the bound that the sample supports. */
function bound({ unit }, found) {
  if (unit !== "probability" || (found.value !== 0 && found.value !== 1) || !(found.se > 0)) return "";
  const reach = Number((100 * (found.high - found.low)).toPrecision(2));
  return found.value ? `(> ${steady(100 - reach)}%)` : `(< ${reach}%)`;
}

function column(evidence, rules, name) {
  const metric = evidence.metric(name), goals = evidence.goals(name), found = rules.map(rule => evidence.get(name, rule));
  const finite = found.filter(each => each && Number.isFinite(each.value)), values = finite.map(each => each.value);
  const low = Math.min(...values), high = Math.max(...values);
  const largest = attempt(() => Math.max(0, ...found.map(each => each && each.se).filter(Number.isFinite)), null);
  const noise = attempt(() => 2 * Math.max(0, ...finite.map(each => each.se || 0)), Infinity);
  const cells = rules.map((rule, at) => {
    const each = found[at];
    if (!each) return { text: evidence.source.failed(rule) ? "failed" : "n/a" };
    const height = Math.min(Math.max((each.value - low) / (high - low), 0), 1), text = evidence.figure(name, rule);
    return {
      text,
      metric: name,
      small: bound(metric, each),
      met: goals.length ? goals.every(goal => evidence.met(goal, rule)) : null,
      close: attempt(() => goals.some(goal => evidence.close(goal, rule)), false),
      shade: high - low > noise + 1e-7 * Math.abs(high) + 1e-12 ? (metric.sign > 0 ? height : 1 - height) : 0,
      hint: attempt(() => `${text} ${evidence.error(name, each.se)}`.trim(), `${text}; its error is not known`),
    };
  });
  return { cells, foot: largest === null ? null : evidence.error(name, largest) };
}

function quilt(evidence) {
  const { study, objectives } = evidence, unknown = { text: "not known", unknown: true, hint: NOT_KNOWN };
  const rules = attempt(() => evidence.standing.order, evidence.rules).slice(0, study.mostListed);
  const columns = evidence.headline().map(name => ({
    head: heading(evidence, name),
    ...attempt(() => column(evidence, rules, name), { cells: rules.map(() => unknown), foot: null }),
  }));
  if (objectives.length) {
    const count = rule => {
      const missed = evidence.missed(rule).length;
      if (evidence.source.failed(rule)) return { text: "run failed" };
      return { text: `${objectives.length - missed} of ${objectives.length}`, met: !missed };
    };
    columns.unshift({ head: { text: "Objectives met" }, cells: rules.map(rule => attempt(() => count(rule), unknown)), foot: "" });
  }
  const cell = (each, { text, small }) => html("td", {
    class: each.unknown ? "figure unknown" : "figure",
    "data-label": `${text}\n${small ?? ""}`.trim(),
    "data-metric": each.metric,
    title: each.hint,
    style: each.metric && `background:${tint(each.shade)}`,
  }, ...content(each));
  const row = (rule, at) => {
    const { label, mark, benchmark } = study.rules[rule];
    const name = content({ text: label, mark, small: benchmark && "knows the true model; not ranked" });
    return html("tr", {}, html("th", { scope: "row" }, ...name), ...columns.map(({ cells, head }) => cell(cells[at], head)));
  };
  const top = ({ head }) => html("th", { scope: "col", class: "figure", title: head.hint }, ...content(head));
  const bottom = ({ head, foot }) =>
    html("td", { class: foot === null ? "figure unknown" : "figure", "data-label": head.text }, foot ?? "not known");
  return html("div", { class: "scroll" }, html(
    "table", { class: `quilt${columns.length > 2 ? " stacks" : ""}${columns.length > 7 ? " dense" : ""}` },
    html("thead", {}, html("tr", {}, html("th", { scope: "col" }, "Candidate"), ...columns.map(top))),
    html("tbody", {}, ...rules.map(row)),
    columns.some(({ foot }) => foot !== "") &&
      html("tfoot", {}, html("tr", {}, html("th", { scope: "row" }, "Largest error"), ...columns.map(bottom))),
  ));
}

// The trade-off plot

/** From a metric's values to places between `start` and `end`, with round ticks. */
function axis(evidence, name, estimates, start, end) {
  const { share, label, shownUnit } = evidence.metric(name), factor = evidence.factor(name);
  const reach = estimates.flatMap(each => [each.value, each.error?.low, each.error?.high]);
  const values = [...reach, ...evidence.goals(name).flatMap(aimsOf), ...(share ? [0, 0.02] : [])].filter(Number.isFinite);
  const least = Math.min(...values), most = Math.max(...values);
  const room = most - least > 1e-6 * Math.abs(most) + 1e-9 ? 0.08 * (most - least) : 0.1 * Math.abs(most) || 1;
  const low = least - room, high = most + room, rough = ((high - low) * factor) / 5;
  const step = [1, 2, 5, 10].map(size => size * 10 ** Math.floor(Math.log10(rough))).find(size => size >= rough);
  const ticks = [];
  for (let count = Math.ceil((low * factor) / step); count * step <= high * factor; count++) {
    if (!share || count >= 0) ticks.push([(count * step) / factor, inFull(count * step + 0) + (share ? "%" : "")]);
  }
  const place = value => start + ((Math.min(Math.max(value, low), high) - low) / (high - low)) * (end - start);
  const missing = evidence.goals(name).flatMap(goal => [[low, goal.at_least], [high, goal.at_most]]);
  return {
    place,
    ticks,
    holds: value => low <= value && value <= high,
    ruledOut: missing.filter(([, aim]) => aim != null).map(ends => ends.map(place)),
    title: shownUnit ? `${label}, ${shownUnit}` : label,
  };
}

/** Each short name goes beside its point, where it covers no other name or point. */
function pointNames(spots, right) {
  const taken = spots.map(({ x, y }) => [x - 6, y - 6, x + 6, y + 6]);
  return spots.map(({ x, y, label }) => {
    const width = 7.2 * label.length;
    for (const [start, rise] of [[x + 9, -8], [x - 9 - width, -8], [x + 9, 8], [x - 9 - width, 8]]) {
      const box = [start, y + rise - 7, start + width, y + rise + 7];
      const covers = taken.some(([a, b, c, d]) => a < box[2] && box[0] < c && b < box[3] && box[1] < d);
      if (covers || box[0] < 70 || box[2] > right || label.length > 32) continue;
      taken.push(box);
      return svg("text", { x: start > x ? start : box[2], y: y + rise + 4, "text-anchor": start > x ? "start" : "end" }, label);
    }
    return null;
  });
}

function tradeOff(evidence, across, up, width) {
  const { study } = evidence, [left, right, top, bottom] = [70, width - 14, 10, 310];
  const finite = rule => Number.isFinite(evidence.value(across, rule) + evidence.value(up, rule));
  const rules = evidence.rules.filter(finite), best = attempt(() => evidence.standing.passing[0], null);
  const lacking = evidence.rules.filter(rule => !finite(rule));
  if (!rules.length) return html("p", { class: "unknown" }, "No candidate has a finite value of both measures.");
  const collapses = rule => rule !== best && attempt(() => evidence.source.outlook(rule).collapse >= 0.5 - 1e-9, false);
  const setting = rules.every(collapses) ? rules : rules.filter(rule => !collapses(rule));
  const x = axis(evidence, across, setting.map(rule => evidence.get(across, rule)), left, right);
  const y = axis(evidence, up, setting.map(rule => evidence.get(up, rule)), bottom, top);
  const shown = rules.filter(rule => x.holds(evidence.value(across, rule)) && y.holds(evidence.value(up, rule)));
  const said = rule => `${evidence.said(up, rule)} at ${evidence.said(across, rule)}`;
  const spots = shown.map(rule => {
    const a = evidence.get(across, rule), b = evidence.get(up, rule);
    return { ...study.rules[rule], rule, a, b, x: x.place(a.value), y: y.place(b.value) };
  });
  const path = (d, style) => svg("path", { d, ...style });
  const grid = { stroke: "#e4e7eb" }, shaded = { fill: "#616e7c", opacity: 0.13 };
  const point = spot => svg(
    "g", { class: "spot" },
    svg("title", {}, `${spot.label}: ${said(spot.rule)}`),
    spot.a.error?.se > 0 && path(`M${x.place(spot.a.low)} ${spot.y}H${x.place(spot.a.high)}`, { stroke: spot.mark.colour }),
    spot.b.error?.se > 0 && path(`M${spot.x} ${y.place(spot.b.low)}V${y.place(spot.b.high)}`, { stroke: spot.mark.colour }),
    shape(spot.mark, `translate(${spot.x} ${spot.y}) scale(7)`),
  );
  const alt = `${y.title} against ${x.title}: ${rules.map(rule => `${study.rules[rule].label} ${said(rule)}`).join("; ")}.`;
  const plot = svg(
    "svg", { class: "plot", viewBox: `0 0 ${width} ${bottom + 24}`, role: "img", "aria-label": alt },
    ...x.ruledOut.map(([from, to]) => path(`M${from} ${top}H${to}V${bottom}H${from}z`, shaded)),
    ...y.ruledOut.map(([from, to]) => path(`M${left} ${from}V${to}H${right}V${from}z`, shaded)),
    ...x.ticks.map(([at]) => path(`M${x.place(at)} ${top}V${bottom}`, grid)),
    ...y.ticks.map(([at]) => path(`M${left} ${y.place(at)}H${right}`, grid)),
    ...x.ticks.map(([at, text]) => svg("text", { x: x.place(at), y: bottom + 17, "text-anchor": "middle" }, text)),
    ...y.ticks.map(([at, text]) => svg("text", { x: left - 6, y: y.place(at) + 4, "text-anchor": "end" }, text)),
    path(`M${left} ${top}V${bottom}H${right}`, { stroke: "#616e7c", fill: "none" }),
    ...spots.map(point),
    ...pointNames(spots.slice(0, study.mostListed), width),
  );
  const entry = rule => {
    const { label, mark } = study.rules[rule], off = shown.includes(rule) ? "" : ` (collapses; off the scale, with ${said(rule)})`;
    return html("li", { class: "named" }, symbol(mark), html("span", {}, label + off));
  };
  const better = (name, more, less) => (evidence.metric(name).sign > 0 ? more : less);
  const notes = [
    `The ${better(up, "top", "bottom")} ${better(across, "right", "left")} is best.`,
    x.ruledOut.length + y.ruledOut.length > 0 && "Shading misses an objective.",
    !study.deterministic && "Bars show Monte Carlo error (95%).",
    spots.some(({ a, b }) => !a.error || !b.error) && "Those that cannot be recomputed exactly are left out.",
    setting.length < rules.length && "Candidates under which the stock collapses do not set the axes.",
    lacking.length > 0 && `There is no finite value to draw for ${evidence.named(lacking)}.`,
  ];
  return html(
    "figure", { class: "drawn" },
    html("figcaption", {}, html("strong", {}, "Trade-off"), " ", html("span", {}, notes.filter(Boolean).join(" "))),
    html("p", { class: "up" }, `↑ ${y.title}`), plot, html("p", { class: "across" }, `${x.title} →`),
    html("ul", { class: "key" }, ...rules.slice(0, study.mostListed).map(entry)),
  );
}
