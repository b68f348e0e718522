// Beneath the timeline and on its axis: a row for each time window, and a plot for each number.

const FOLDED = { windows: 4, numbers: 4 };
const amount = (value) => String(Number(Math.abs(value) < 1 ? value.toPrecision(3) : value.toFixed(2)));

/** Where a line is at a time: after a step there, or before it if `side` is left. Missing before the line begins. */
function cornerAt(points, t, side = "right") {
  const next = d3.bisector((point) => point[0])[side](points, t);
  const [a, b] = [points[next - 1], points[next]];
  if (!a || !b) return a && [t, ...a.slice(1)];
  const part = (t - a[0]) / (b[0] - a[0]);
  return a.map((from, n) => (from === null || b[n] === null ? from : from + part * (b[n] - from)));
}

/** A line in two: up to a time, and from then on. */
function cutAt(points, t) {
  const cut = t > points[0]?.[0] && t <= points.at(-1)[0] ? [cornerAt(points, t, "left")] : [];
  return [[...points.filter((point) => point[0] < t), ...cut], [...cut, ...points.filter((point) => point[0] >= t)]];
}

function numbers(main, view) {
  const [box, head, body] = panel(main, "Numbers", "numbers");
  let scene, scale, rows = [], unfolded = false, cursor, markers;
  const omitted = add(head, "span", "soft");
  const fold = button(head, "", () => { unfolded = !unfolded; align(scene, scale); seek(); });
  const frame = scroller(body, "Numbers and windows. The margin gives each one's state at the cursor.", "tall");
  const [axis, names, plots] = sheet(frame);
  for (const part of [axis, plots]) part.on("click", (event) => view.seek(scale.x.invert(d3.pointer(event)[0])));
  const legend = add(body, "div", "row legend");
  box.attr("hidden", "");

  /** The timeline calls this whenever it has drawn itself, with its scale. */
  function align(fresh, given) {
    [scene, scale] = [fresh, given];
    const [{ facts }, { terms }] = [scene.windows, scene.numbers];
    box.attr("hidden", facts.length + terms.length ? null : "");
    rows = [];
    if (!facts.length && !terms.length) return;
    head.select("h2").text(!facts.length ? "Numbers" : terms.length ? "Numbers and time windows" : "Time windows");
    const folded = Math.max(0, facts.length - FOLDED.windows) + Math.max(0, terms.length - FOLDED.numbers);
    fold.attr("hidden", folded ? null : "").attr("aria-expanded", unfolded).text(unfolded ? "Show fewer" : `Show ${folded} more`);
    const left = scene.windows.omitted + scene.numbers.omitted;
    omitted.text(left ? `${count(left, "other")} left out.` : "");
    const { x, width, margin, ticks } = scale;
    timeAxis(axis, scale);
    const [stripes, rules] = [add(plots.text(""), "g"), add(plots, "path", "rule")];
    names.text("");
    let y = 0;
    for (const [all, most, step, drawRow] of [[facts, FOLDED.windows, 40, windowRow], [terms, FOLDED.numbers, 104, numberRow]]) {
      for (const one of unfolded ? all : all.slice(0, most)) {
        if (rows.length % 2 === 0) shape(stripes, "rect", "stripe", { y, width, height: step });
        const [label, plot] = [names, plots].map((parent) => shape(parent, "g", "series", { transform: `translate(0,${y})` }));
        const name = one.fact ?? one.term;
        add(shape(label, "text", "", { x: 2, y: 17, "font-weight": 600 }).text(clip(name, 24)), "title", "", name);
        rows.push(drawRow(one, label, plot, step));
        y += step;
      }
    }
    set(names, { width: margin, height: y });
    set(plots, { width, height: y, role: "img", "aria-label": "Numbers and windows over time" });
    rules.attr("d", ticks.map((t) => `M${x(t)},0V${y}`).join(""));
    markers = plots.selectAll(".marker");
    cursor = shape(plots, "line", "cursor", { y2: y });
    drawLegend(facts.length, terms.length);
  }

  function mark(plot, number, y) {
    const incident = scene.incidents[number];
    const group = shape(plot, "g", "marker", { transform: `translate(${scale.x(incident.t)},${y})` }).datum(number);
    add(group, "title", "", `t=${moment(incident.t)}: ${incident.what}. ${incident.so}`);
    shape(group, "circle", "pad", { r: 9 });
    sign(group, "failure");
    group.on("click", (event) => { event.stopPropagation(); view.select(number); });
  }

  /** Each kind of row returns what brings it up to the cursor. */
  function windowRow({ fact, scheduled, actual, failures }, label, plot, step) {
    const { x, width } = scale;
    const bars = (spans, classes) => add(plot, "g").selectAll("rect").data(spans).join("rect").attr("class", classes)
      .attr("x", ([start]) => x(start)).attr("y", 10).attr("height", step - 20).attr("rx", 2);
    const held = bars(actual, "held");
    bars(scheduled.filter(([start]) => x(start) < width), "window")
      .attr("width", ([start, end]) => Math.max(1, Math.min(end === null ? Infinity : x(end), width + 5) - x(start)))
      .append("title").text(([start, end]) => `${fact} is to hold from t=${moment(start)}${end === null ? " on" : ` to ${moment(end)}`}`);
    for (const number of failures) mark(plot, number, step / 2);
    const state = shape(label, "text", "soft reading", { x: 2, y: 32 });
    const covers = ([start, end]) => start <= view.t && view.t < (end ?? Infinity);
    return () => {
      held.attr("width", ([start, end]) => Math.max(1, x(end ?? view.clock) - x(start)));
      const [end, next] = [scheduled.find(covers)?.[1], scheduled.find(([start]) => start > view.t)];
      if (actual.some(covers)) state.text(end ? `holds until t=${moment(end)}` : "holds");
      else state.text(next ? `next at t=${moment(next[0])}` : "does not hold");
    };
  }

  function numberRow({ actual, plans, failures }, label, plot, step) {
    const { x, width, margin } = scale;
    const corners = plans.flatMap((plan) => plan.points);
    const values = [...actual, ...corners].map((point) => point[1]);
    const [least, most] = values.length ? d3.extent(values) : [0, 0];
    const reach = most - least || Math.abs(most) || 1; // a limit that is further off would flatten the plot
    const limits = corners.flatMap((point) => point.slice(2)).filter((v) => v !== null && v >= least - reach && v <= most + reach);
    const [low, high] = d3.extent([least, most, ...limits]);
    const y = d3.scaleLinear([low, high > low ? high : low + reach], [step - 14, 14]).nice(3);
    const inRow = (value) => Math.max(6, Math.min(step - 6, y(value)));
    for (const value of y.domain()) {
      shape(label, "text", "soft end label", { x: margin - 3, y: y(value) + 4 }).text(d3.format(Math.abs(value) < 1e4 ? ".4~g" : ".3~s")(value));
      shape(plot, "line", "rule", { x2: width, y1: y(value), y2: y(value) });
    }
    const line = d3.line((point) => x(point[0]), (point) => y(point[1]));
    const band = (n, edge) => d3.area((point) => x(point[0]), edge, (point) => inRow(point[n])).defined((point) => point[n] !== null);
    const [expected, real] = [add(plot, "g"), add(plot, "path", "actual")];
    for (const number of failures) mark(plot, number, inRow(cornerAt(actual, scene.incidents[number].t)?.[1] ?? high));
    const dot = shape(plot, "circle", "dot", { r: 3.5 });
    const readings = [0, 1, 2, 3].map((n) => shape(label, "text", n ? "soft reading" : "reading", { x: 2, y: 35 + 16 * n }));
    let shown, drawnTo;

    function drawPlans(taken, current) {
      expected.text("");
      for (const plan of taken) {
        const [kept, dropped] = current.includes(plan) ? [plan.points, []] : cutAt(plan.points, plan.until);
        for (const [n, edge] of [[2, step - 6], [3, 6]]) shape(expected, "path", "short", { d: band(n, edge)(kept) });
        if (plan === taken.find((other) => other.agent === plan.agent)) shape(expected, "path", "dropped", { d: line(dropped) });
        add(shape(expected, "path", "expected", { d: line(kept) }), "title", "", `planned by ${plan.agent} at t=${moment(plan.t)}`);
      }
    }

    return () => {
      const taken = plans.filter((plan) => plan.t <= view.t);
      const current = taken.filter((plan) => view.t < (plan.until ?? Infinity));
      if (shown !== (shown = `${taken.length} ${current.length}`)) drawPlans(taken, current);
      if (actual.length && drawnTo !== (drawnTo = view.clock)) real.attr("d", line([...actual, [view.clock, actual.at(-1)[1]]]));
      const t = Math.min(view.t, scene.now); // the live clock runs on between instants, but the values do not
      const now = cornerAt(actual, t)?.[1];
      set(dot, { cx: x(view.t), cy: y(now ?? low), display: now === undefined ? "none" : null });
      const here = current.filter((plan) => t <= plan.points.at(-1)?.[0]).map((plan) => cornerAt(plan.points, t)).filter(Boolean);
      const told = [["is", now], ["planned", here[0]?.[1]], ["needs ≥", d3.max(here, (c) => c[2])], ["needs ≤", d3.min(here, (c) => c[3])]]
        .filter(([, value]) => value !== undefined).map(([words, value]) => `${words} ${amount(value)}`);
      readings.forEach((text, n) => text.text(told[n] ?? ""));
    };
  }

  function drawLegend(windows, terms) {
    legend.text("");
    const [stroke, bar] = [{ x2: 26, y1: 7, y2: 7 }, { x: 1, y: 1, width: 24, height: 12, rx: 2 }];
    if (windows) {
      swatch(legend, "window", "rect", "window", bar);
      swatch(legend, "the fact held", "rect", "held", bar);
    }
    if (terms) {
      swatch(legend, "actual", "line", "actual", stroke);
      swatch(legend, "planned", "line", "expected", stroke);
      swatch(legend, "the first plan, once replaced", "line", "dropped", stroke);
      swatch(legend, "too little or too much for the rest of the plan", "rect", "short", bar);
    }
    badge(legend, "failure");
  }

  function seek() {
    if (!rows.length) return;
    rows.forEach((row) => row());
    set(cursor, { x1: scale.x(view.t), x2: scale.x(view.t) });
    markers.classed("selected", (number) => number === view.selected);
  }

  return { frame, align, seek };
}
