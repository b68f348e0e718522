// A lane for each agent: failures on top, then what it did, and beneath that what it had planned.

const MOST_LANES = 50; // at a time

function timeAxis(axis, { x, width, ticks }) {
  set(axis.text(""), { width, height: 20 }).selectAll("text").data(ticks).join("text")
    .attr("class", "soft middle").attr("x", x).attr("y", 13).text(moment);
}

/** The spans, with each run of the same kind of action as one. A fleet's thousands would be a blur. */
function runsOf(spans) {
  const runs = [];
  for (const span of spans) {
    const [last, verb] = [runs.at(-1), span.kind === "action" && !span.failed && bare(span.text).split(" ")[0]];
    if (verb && last?.verb === verb && last.level === span.level && last.end === span.start) {
      Object.assign(last, { end: span.end, times: last.times + 1, text: `${verb} ×${last.times + 1}` });
    } else {
      runs.push({ ...span, verb, times: 1 });
    }
  }
  return runs;
}

function timeline(main, view) {
  const [, head, body] = panel(main, "Timeline", "timeline");
  let scene, shown, x, rows, first = 0, zoom = 1, baseline = "first", cursor, growing, markers, inRuns;
  const plans = [["first", "the first plan"], ["current", "the plan at the cursor"]];
  choice(head, "Beneath each lane", plans, (value) => { baseline = value; drawPlans(); });
  for (const [text, factor] of [["Zoom out", 0.5], ["Zoom in", 2]]) {
    button(head, text, () => { zoom = Math.min(256, Math.max(1, zoom * factor)); draw(scene); seek(); });
  }
  const group = choice(head, "Robots", [], (value) => { first = Number(value); draw(scene); seek(); });
  const frame = scroller(body, "The agents' lanes. The table of robots has the same in words.", "tall");
  const [axis, names, lanes] = sheet(frame);
  lanes.on("click", (event) => view.seek(x.invert(d3.pointer(event)[0])));
  axis.on("click", (event) => view.seek(x.invert(d3.pointer(event)[0])));
  legend(add(body, "div", "row legend"));
  const plots = numbers(main, view);
  for (const [one, other] of [[frame, plots.frame], [plots.frame, frame]]) {
    one.on("scroll", () => {
      if (Math.abs(other.node().scrollLeft - one.node().scrollLeft) >= 1) other.node().scrollLeft = one.node().scrollLeft;
    });
  }
  addEventListener("resize", () => scene && (draw(scene), seek()));

  const extent = (span) => Math.max(1.5, x(span.end ?? Math.max(view.clock, span.start)) - x(span.start));
  const firstPlan = (lane) => lane.plans.find((plan) => plan.first);
  const when = (span) => `t=${moment(span.start)}${span.end === null ? "" : ` to ${moment(span.end)}`}`;

  function draw(fresh) {
    scene = fresh;
    shown = scene.lanes.slice(first, first + MOST_LANES);
    const ends = (start) => [start, Math.min(start + MOST_LANES, scene.lanes.length) - 1].map((row) => scene.lanes[row].agent).join(" to ");
    group.selectAll("option").data(d3.range(0, scene.lanes.length, MOST_LANES)).join("option").attr("value", String).text(ends);
    d3.select(group.property("value", first).node().parentNode).attr("hidden", scene.lanes.length > MOST_LANES ? null : "");
    const tight = shown.length > 12;
    rows = tight ? { step: 34, mark: 7, top: 13, bar: 15, plan: 29, thin: 3 }
      : { step: 68, mark: 11, top: 22, bar: 24, plan: 49, thin: 14 };
    const plotted = [...scene.windows.facts.map((one) => one.fact), ...scene.numbers.terms.map((one) => one.term)];
    const margin = Math.max(
      Math.min(170, widthOf(shown.map((lane) => lane.agent)) + 18),
      plotted.length && Math.max(135, Math.min(215, widthOf(plotted) + 48)));
    const width = Math.max(300, frame.node().clientWidth - margin - 2) * zoom;
    const height = shown.length * rows.step;
    const planned = d3.max(scene.lanes, (lane) => d3.max(firstPlan(lane)?.steps ?? [], (step) => step[2]));
    const intended = scene.ended ? 0 : d3.max(scene.lanes, (lane) => d3.max(lane.plans.at(-1)?.steps ?? [], (step) => step[2]));
    const last = d3.max([scene.now, view.clock, planned, intended]) || 1;
    const edges = scene.windows.facts.flatMap((one) => one.scheduled.flat()).filter((t) => t <= 1.5 * last); // a window just missed
    x = d3.scaleLinear([0, d3.max([last, ...edges])], [14, width - 26]);
    const actions = d3.sum(shown, (lane) => firstPlan(lane)?.steps.length ?? 0);
    inRuns = actions > 200 && (width * shown.length) / actions < 60;
    const ticks = x.ticks(width / 80);
    timeAxis(axis, { x, width, ticks });
    set(names.text(""), { width: margin, height });
    set(lanes.text(""), { width, height, role: "img", "aria-label": "Actions, waits and failures by agent" });
    shown.forEach((lane, row) => {
      const y = row * rows.step;
      if (row % 2 === 0) shape(lanes, "rect", "stripe", { y, width, height: rows.step });
      const name = shape(names, "text", "", { x: 2, y: y + rows.top + rows.bar / 2 + 4, "font-weight": 600 });
      add(name.text(clip(lane.agent, 22)), "title", "", lane.agent);
    });
    shape(lanes, "path", "rule", { d: ticks.map((t) => `M${x(t)},0V${height}`).join("") });
    shown.forEach((lane, row) =>
      drawLane(shape(lanes, "g", "lane", { transform: `translate(0,${row * rows.step})` }).datum(lane), lane));
    growing = lanes.selectAll(".growing");
    drawIncidents();
    drawPlans();
    cursor = shape(lanes, "line", "cursor", { y2: height });
    plots.align(scene, { x, width, margin, ticks });
  }

  function drawLane(group, lane) {
    const [middle, floor] = [rows.top + rows.bar / 2, rows.top + rows.bar - 2];
    for (const span of inRuns ? runsOf(lane.spans) : lane.spans) {
      const [left, width] = [x(span.start), extent(span)];
      const acting = span.kind === "action";
      const mark = acting
        ? shape(group, "rect", `action ${span.level ?? ""} ${span.failed ? "failure" : ""}`,
          { x: left, y: rows.top, width, height: rows.bar, rx: 3 })
        : shape(group, "line", "wait", { x1: left, x2: left + width, y1: floor, y2: floor });
      const remark = span.failed ? ", failed" : span.level ? `, ${OUTCOMES[span.level][0]}` : "";
      add(mark.datum(span).classed("growing", span.end === null), "title", "", `${span.text}, ${when(span)}${remark}`);
      const text = acting ? briefly(span.text, lane.agent) : span.text;
      const room = span.end === null && !inRuns ? text.length + 3 : Math.floor((width - 6) / 6.4);
      if (room >= (acting ? 3 : Math.min(text.length, 14))) {
        shape(group, "text", acting ? "label" : "label soft", { x: left + 4, y: middle + (acting ? 4 : 2) }).text(clip(text, room));
      }
    }
    add(group, "g", "plan");
  }

  function drawPlans() {
    lanes.selectAll(".lane").each(function (lane) {
      const plan = baseline === "first" ? firstPlan(lane) : entryAt(lane.plans, view.t);
      if (this.plan === plan) return;
      this.plan = plan;
      const group = d3.select(this).select(".plan").text("");
      const steps = (plan?.steps ?? []).map(([text, start, end]) => ({ kind: "action", text, start, end }));
      for (const { text: action, start, end } of inRuns ? runsOf(steps) : steps) {
        const box = { x: x(start) + 0.5, y: rows.plan, width: Math.max(1, x(end) - x(start) - 1), height: rows.thin };
        const bar = shape(group, "rect", "planned", { ...box, rx: 2, "pointer-events": "all" });
        add(bar, "title", "", `planned: ${action}, ${when({ start, end })}`);
        const room = Math.floor((box.width - 6) / 5.7);
        if (rows.thin > 10 && room >= 3) {
          shape(group, "text", "label soft", { x: box.x + 3, y: box.y + 10.5 }).text(clip(briefly(action, lane.agent), room));
        }
      }
    });
  }

  function drawIncidents() {
    const rowOf = new Map(shown.map((lane, row) => [lane.agent, row]));
    scene.incidents.forEach((incident, number) => {
      if (incident.agent && !rowOf.has(incident.agent)) return;
      const y = (rowOf.get(incident.agent) ?? 0) * rows.step + rows.mark;
      const [left, size] = [x(incident.t), rows.mark / 11];
      const right = Math.max(left + 15 * size, x(incident.until ?? incident.t));
      const group = add(lanes, "g", `marker ${incident.outcome}`).datum(number);
      add(group, "title", "", `t=${moment(incident.t)}: ${incident.what}. ${incident.how}`);
      shape(group, "line", "mending", { x1: left, x2: right, y1: y, y2: y });
      for (const [at, kind] of [[left, "failure"], [right, incident.outcome]]) {
        const spot = shape(group, "g", "", { transform: `translate(${at},${y}) scale(${size})` });
        shape(spot, "circle", "pad", { r: 9 });
        sign(spot, kind);
      }
      group.on("click", (event) => { event.stopPropagation(); view.select(number); });
    });
    markers = lanes.selectAll(".marker");
  }

  function seek() {
    if (view.clock > x.domain()[1]) draw(scene);
    const at = x(view.t);
    set(cursor, { x1: at, x2: at });
    growing.attr("width", extent).attr("x2", (span) => x(span.start) + extent(span));
    markers.classed("selected", (number) => number === view.selected);
    if (baseline === "current") drawPlans();
    plots.seek();
    const node = frame.node();
    const seen = node.clientWidth - Number(names.attr("width"));
    if (at < node.scrollLeft || at > node.scrollLeft + seen - 10) node.scrollLeft = at - seen / 3;
  }

  function legend(row) {
    const box = { x: 1, y: 1, width: 24, height: 12, rx: 2 };
    swatch(row, "action", "rect", "action", box);
    swatch(row, "failed", "rect", "action failure", box);
    swatch(row, "wait", "line", "wait", { x2: 26, y1: 7, y2: 7 });
    swatch(row, "planned", "rect", "planned", { x: 1, y: 4, width: 24, height: 6 });
    badge(row, "failure");
    for (const level of LEVELS) {
      const item = badge(row, level);
      shape(add(item, "svg", "swatch").style("margin-left", "0.4em"), "rect", `action ${level}`, box);
    }
  }

  /** The lanes of the chosen robot's group. */
  function choose() {
    const row = scene.lanes.findIndex(({ agent }) => agent === view.robot);
    if (row >= 0 && first !== (first = row - (row % MOST_LANES))) { draw(scene); seek(); }
  }

  return { draw, seek, choose };
}
