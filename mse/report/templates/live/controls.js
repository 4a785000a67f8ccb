// The reader's controls. The study's own answer stays in the page, and is only hidden while a setting differs.

const byId = id => document.getElementById(id);

/** A slider and a box for one number. The study's own value is kept exactly until the reader gives another. */
class Dial {
  constructor(label, own, { factor = 1, unit = "", low, high, least = -Infinity, most = Infinity }, changed) {
    Object.assign(this, { label, own, factor, unit, least, most });
    Dial.count = (Dial.count ?? 0) + 1;
    const id = `dial-${Dial.count}`;
    const step = 10 ** -supported((high - low) / 25);
    const ends = { min: steady(Math.floor(low / step) * step), max: steady(Math.ceil(high / step) * step), step: steady(step) };
    this.slider = html("input", { type: "range", autocomplete: "off", ...ends, "aria-label": `${label}, slider` });
    this.box = html("input", { type: "number", step: "any", autocomplete: "off", id });
    this.note = html("small");
    const words = html("label", { for: id }, label);
    this.element = html("div", { class: "dial" }, words, this.slider, html("span", {}, this.box, ` ${unit}`), this.note);
    for (const [from, to] of [[this.slider, this.box], [this.box, this.slider]]) {
      from.addEventListener("input", () => {
        from.focus({ preventScroll: true }); // A touch does not give focus.
        if (from.value !== "") to.value = from.value;
        changed();
      });
    }
    this.restore();
  }

  get shown() { return steady(this.own * this.factor); }
  get changed() { return this.box.valueAsNumber !== this.shown; }
  get value() { return this.changed ? Number((this.box.valueAsNumber / this.factor).toPrecision(15)) : this.own; }
  get valid() { return this.least <= this.box.valueAsNumber && this.box.valueAsNumber <= this.most; }

  get problem() {
    const range = this.most < Infinity ? ` from ${this.least} to ${number(this.most)}` : "";
    return this.valid ? "" : `“${this.label}” needs a number${range}.`;
  }

  inWords(value) { return `${number(value, 12)}${this.unit === "%" ? "" : " "}${this.unit}`.trim(); }
  get change() { return `${this.label} ${this.inWords(this.box.valueAsNumber)} (was ${this.inWords(this.shown)})`; }
  restore() { this.slider.value = this.box.value = this.shown; }

  annotate(text = "") {
    this.element.classList.toggle("moved", this.changed);
    this.box.setAttribute("aria-invalid", !this.valid);
    this.note.textContent = [text, this.changed && `was ${this.inWords(this.shown)}`].filter(Boolean).join("; ");
  }
}

/** A choice among the metrics. */
class Menu {
  constructor(label, own, metrics, changed) {
    Object.assign(this, { label, own });
    this.select = html("select", { autocomplete: "off" }, ...metrics.map(metric => html("option", { value: metric.name }, metric.label)));
    this.select.setAttribute("aria-label", label);
    this.element = html("label", { class: "menu" }, html("span", {}, label), this.select);
    this.select.addEventListener("change", changed);
    this.restore();
  }

  get value() { return this.select.value; }
  get changed() { return this.value !== this.own; }
  get change() { return `${this.label}: ${this.select.selectedOptions[0].textContent}`; }
  restore() { this.select.value = this.own; }
}

/** The controls, and the parts of the page that follow them. */
class Page {
  constructor(study) {
    this.study = study;
    const changed = () => this.update();
    const metrics = [...study.metrics.values()];
    this.thresholds = study.objectives.map(({ metric, at_least, at_most }) => ({
      at_least: at_least == null ? null : this.thresholdDial(metric, "at least", at_least),
      at_most: at_most == null ? null : this.thresholdDial(metric, "at most", at_most),
    }));
    const range = { low: 0, high: 3 * Math.max(...study.models.map(model => model.weight)), least: 0, most: 1e12 };
    this.weights = study.models.length < 2 ? [] : study.models.map(model => new Dial(model.label, model.weight, range, changed));
    this.ranking = new Menu("Rank by", study.rankingMetric, metrics.filter(metric => metric.rankable), changed);
    this.axes = [new Menu("Across", study.risk, metrics, changed), new Menu("Up", study.rankingMetric, metrics, changed)];
    this.thresholdDials = this.thresholds.flatMap(Object.values).filter(Boolean);
    const places = { thresholds: this.thresholdDials, weights: this.weights, ranking: [this.ranking], axes: this.axes };
    for (const [id, controls] of Object.entries(places)) {
      // A copy that was saved from the browser holds the controls of that time.
      byId(`live-${id}`)?.querySelectorAll(".dial, .menu").forEach(stale => stale.remove());
      byId(`live-${id}`)?.append(...controls.map(control => control.element));
    }
    byId("restore").addEventListener("click", () => this.restore());
    // A browser may put back what was typed, without an event, when the reader returns to the page.
    addEventListener("pageshow", () => setTimeout(() => this.show()));
    this.update();
    document.body.classList.add("is-live");
  }

  /** Return a dial for one threshold of an objective. Its slider reaches a little beyond every rule's value. */
  thresholdDial(metric, words, own) {
    const { study } = this;
    const { label, share, unit, divisor, shownUnit, whole } = study.metrics.get(metric);
    const factor = share ? 100 : 1 / divisor;
    const values = [own, ...positions(study.rules).map(rule => study.part(whole, rule)[0])].filter(Number.isFinite);
    const low = 1.25 * factor * Math.min(0, ...values);
    const high = 1.25 * factor * Math.max(0, ...values) || 1;
    const range = unit === "probability" ? { low: 0, high: 100, least: 0, most: 100 } : { low, high };
    return new Dial(`${label}: ${words}`, own, { factor, unit: share ? "%" : shownUnit, ...range }, () => this.update());
  }

  restore() {
    for (const control of [...this.thresholdDials, ...this.weights, this.ranking, ...this.axes]) control.restore();
    this.update();
    byId("what-if").querySelector("summary").focus({ preventScroll: true }); // The button has just gone.
  }

  /** Return the evidence under the reader's settings, or else a sentence on what is wrong with them. */
  read() {
    const { study } = this;
    const problem = [...this.thresholdDials, ...this.weights].map(dial => dial.problem).find(Boolean);
    if (problem) return { problem };
    const weights = this.weights.length ? this.weights.map(dial => dial.value) : [study.models[0].weight];
    if (!sum(weights)) return { problem: "Every model has a weight of 0, so there is nothing to judge by. Give one some weight." };
    const objectives = study.objectives.map(({ metric }, position) => {
      const { at_least, at_most } = this.thresholds[position];
      return { metric, at_least: at_least ? at_least.value : null, at_most: at_most ? at_most.value : null };
    });
    const crossed = objectives.find(objective => thresholdsOf(objective).length === 2 && objective.at_least > objective.at_most);
    if (crossed) return { problem: `The least for “${study.metrics.get(crossed.metric).label}” is above the most. Move one of them.` };
    return { evidence: new Evidence(new Mixture(study, weights), { objectives, rankingMetric: this.ranking.value }) };
  }

  /** Show the new answer. It grows and shrinks, so scroll to keep the control in the reader's hand where it is. */
  update() {
    const held = document.activeElement.closest(".control") ?? byId("what-if");
    const before = held.getBoundingClientRect().top;
    this.show();
    if (held.contains(document.activeElement)) scrollBy(0, held.getBoundingClientRect().top - before);
  }

  show() {
    const { evidence, problem } = this.read();
    const moved = [...this.thresholdDials, ...this.weights, this.ranking].filter(control => control.changed);
    const replotted = moved.length > 0 || this.axes.some(menu => menu.changed);
    document.body.classList.toggle("is-changed", moved.length > 0);
    document.body.classList.toggle("is-replotted", replotted);
    this.thresholdDials.forEach(dial => dial.annotate());
    this.weights.forEach((dial, model) => {
      if (!evidence) return dial.annotate();
      const share = evidence.source.weights[model];
      dial.annotate(share > 0 ? `${number(100 * share, 3)}% of the whole` : "test only");
    });
    const changes = moved.map(control => (this.weights.includes(control) ? "weight of " : "") + control.change);
    byId("live-changes").textContent = problem ? "" : `${changes.join("; ")}.`;
    let status = this.answer(moved.length ? evidence : null, problem);
    if (!status && replotted) status = "The plot has other axes.";
    byId("live-status").textContent = status;
    this.plot(replotted ? evidence : null, problem);
  }

  /** Show the verdict and the table, and return the verdict in brief. */
  answer(evidence, problem) {
    const found = evidence ? attempt(() => verdict(evidence), null) : null;
    const points = found?.points ?? [];
    let headline = problem ?? "";
    if (found) headline = found.headline;
    else if (evidence) headline = `There is no verdict for these settings. ${NOT_KNOWN}`;
    const isAfterTheTable = ([question]) => this.study.afterTheTable.includes(question);
    byId("live-headline").textContent = headline;
    byId("live-headline").classList.toggle("unknown", !found);
    byId("live-points").replaceChildren(...pointRows(points.filter(point => !isAfterTheTable(point))));
    byId("live-further").replaceChildren(...pointRows(points.filter(isAfterTheTable)));
    byId("live-cautions").textContent = (found?.cautions ?? []).map(line => `${line} `).join("");

    const order = points.length
      ? `Candidates that meet every objective come first, by ${evidence.phrase(evidence.metrics.rankingMetric)}.`
      : "The candidates are not ranked.";
    const caption = html("p", { class: "note" }, html("b", { class: "flag" }, "Changed"), ` These are the results under your settings. ${order}`);
    byId("live-table").replaceChildren(...(evidence ? [caption, quilt(evidence)] : []));

    if (!points.some(([question]) => question === "Which does best")) return headline;
    const { passing } = evidence.standings.standing;
    return passing.length > 1 ? `${headline} Best: ${evidence.named([passing[0]])}.` : headline;
  }

  /** Show the trade-off plot under the reader's settings, or why there is none. With neither, clear it. */
  plot(evidence, problem) {
    const place = byId("live-plot");
    if (!place) return;
    if (!evidence && !problem) return place.replaceChildren();
    const width = Math.min(Math.max(place.parentNode.clientWidth, 340), 680);
    const [xMetric, yMetric] = this.axes.map(menu => menu.value);
    const drawn = evidence ? attempt(() => tradeOff(evidence, xMetric, yMetric, width), null) : null;
    const refusal = html("p", { class: "unknown" }, problem ?? NOT_KNOWN);
    place.replaceChildren(html("b", { class: "flag" }, "Changed"), drawn ?? refusal);
  }
}

// In a browser too old to unpack the numbers, the page stays as it is without a script.
if (globalThis.DecompressionStream) {
  const data = JSON.parse(byId("study").textContent);
  Promise.all(data.arrays.map(unpack)).then(arrays => new Page(new Study(data, arrays)));
}
