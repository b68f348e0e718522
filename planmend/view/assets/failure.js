// The selected failure: what was expected, what was sensed, and the way back to the plan.

function transitionSystem(parent, graph) {
  const layout = new dagre.graphlib.Graph({ multigraph: true });
  layout.setGraph({ rankdir: "LR", nodesep: 14, ranksep: 40, edgesep: 12, marginx: 6, marginy: 6 });
  const title = (state) => {
    if (state.start && state.role !== "plan") return `${state.name}: what was sensed`;
    return state.role === "plan" ? `${state.name}: in the plan` : state.name;
  };
  const lines = (state) => [title(state), ...state.label.map((text) => clip(text, 44))];
  graph.states.forEach((state, number) =>
    layout.setNode(String(number), { width: widthOf(lines(state)) + 18, height: 15 * lines(state).length + 10 }));
  const struck = graph.start ? [{ source: 0, target: graph.start, action: "failure", role: "failure" }] : [];
  const edges = [...graph.edges, ...struck].map((edge, number) => {
    const label = clip(briefly(edge.action, graph.agent), 40) + (edge.role === "broken" ? " ✕" : "");
    const weight = edge.chosen || edge.role !== "precomputed" ? 8 : 1;
    const name = { v: String(edge.source), w: String(edge.target), name: String(number) };
    layout.setEdge(name, { width: widthOf([label]), height: 16, labelpos: "c", weight });
    return { ...edge, label, name };
  });
  dagre.layout(layout);
  const { width, height } = layout.graph();
  const frame = scroller(parent, "Transition system", "tall");
  const fit = Math.min(1, Math.max(0.72, (frame.node().clientWidth - 20) / width));
  const path = graph.edges.filter((edge) => edge.chosen).map((edge) => edge.action).reverse();
  const svg = shape(frame, "svg", "system", {
    width: width * fit, height: height * fit, viewBox: `0 0 ${width} ${height}`, role: "img",
    "aria-label": `${count(graph.states.length, "state")}. Chosen path: ${path.join(", ") || "none"}`,
  });
  const curve = d3.line((p) => p.x, (p) => p.y).curve(d3.curveBasis);
  for (const edge of edges) {
    const { points, x, y } = layout.edge(edge.name);
    const bad = ["broken", "failure"].includes(edge.role);
    const tone = edge.chosen ? "chosen reactive" : bad ? "failure" : edge.role;
    const dashes = bad || edge.role === "searched" ? "dashed" : "";
    shape(svg, "path", `arrow ${tone} ${dashes}`, { d: curve(points), "marker-end": "url(#tip)" });
    const wide = widthOf([edge.label]);
    shape(svg, "rect", "blank", { x: x - wide / 2, y: y - 8, width: wide, height: 16 });
    const words = shape(svg, "text", `middle ${edge.chosen || bad ? `toned ${tone}` : "soft"}`, { x, y: y + 4 });
    add(words.text(edge.label), "title", "", edge.action);
  }
  graph.states.forEach((state, number) => {
    const { x, y, width: w, height: h } = layout.node(String(number));
    const group = shape(svg, "g", `state ${state.role} ${state.start ? "start" : ""}`, { transform: `translate(${x},${y - h / 2})` });
    shape(group, "rect", "", { x: -w / 2, width: w, height: h, rx: state.role === "plan" ? 0 : 10 });
    lines(state).forEach((text, row) =>
      shape(group, "text", "middle", { y: 17 + 15 * row, "font-weight": row ? null : 600 }).text(text));
    add(group, "title", "", state.facts.map((fact) => graph.words[fact] ?? fact).join("\n"));
  });
  const start = layout.node(String(graph.start));
  frame.node().scrollTo(start.x * fit - frame.node().clientWidth / 2, start.y * fit - frame.node().clientHeight / 2);
}

/** What became of a broken step, in words. A way that was found on the roadmap is no part of its transition system. */
function wayBack(graph, incident) {
  const chosen = graph.edges.find((edge) => edge.chosen);
  if (chosen) return `The thick path was chosen${chosen.role === "searched" ? ". It was not prepared, and a search found it" : " from those prepared before the failure"}.`;
  if (graph.states[graph.start].role === "plan") return "The plan goes on from a later state.";
  if (incident.by === "reactive") return "The robot did not rejoin its old plan at this step: it took the new actions above.";
  return "The robot found no way back to its plan by itself.";
}

/** It opens over the foot of the window, so it is in view wherever its card is. */
function details(main, view, source) {
  const [box, head, body] = panel(main, "Selected failure", "failure");
  body.classed("details", true);
  const told = add(body, "div");
  const conversations = talks(body);
  const steps = add(body, "div");
  let shown = null, chosen = null, opener;
  box.attr("hidden", "");
  addEventListener("keydown", (event) => event.key === "Escape" && chosen && close());
  button(head, "Close", close).attr("aria-label", "Close the details");

  function close() {
    if (box.node().contains(document.activeElement)) opener?.focus({ preventScroll: true });
    box.attr("hidden", "");
    main.classed("with-details", false);
    shown = chosen = view.selected = null;
    d3.selectAll(".card").attr("aria-pressed", false);
  }

  function explain(part, graph, incident, name) {
    add(part, "h3", "", graph.action ? `At the step ${graph.action}` : "For a goal or a promise");
    const differs = new Set(graph.sensed.map((x) => (x.startsWith("(not (") ? x.slice(5, -1) : `(not ${x})`)));
    const listed = (facts, bad) => (cell) => {
      for (const fact of [...facts.filter(bad), ...facts.filter((x) => !bad(x))].slice(0, 40)) {
        badge(add(cell, "div", "fact"), bad(fact) ? "lost" : "met", graph.words[fact] ?? fact);
      }
    };
    fill(table(part, ["Expected", "Sensed"]), [graph], () =>
      [listed(graph.expected, (fact) => differs.has(fact)), listed(graph.sensed, () => true)]);
    const row = add(part, "div", "row");
    add(row, "h3", "", "Extended transition system").style("margin-right", "auto");
    button(row, "Export DOT", () => download(`${name}.dot`, graph.dot));
    button(row, "Export GraphML", () => download(`${name}.graphml`, graph.graphml));
    const rest = graph.omitted ? ` ${count(graph.omitted, "longer path")} left out.` : "";
    add(part, "p", "soft", `${wayBack(graph, incident)} Square states are the plan's, and round ones are contingencies.${rest}`);
    transitionSystem(part, graph);
  }

  async function show(incident) {
    if (shown === (shown = JSON.stringify(incident))) return;
    const [mine, number] = [shown, view.selected + 1];
    const graphs = await Promise.all(incident.graphs.map(source.graph));
    if (mine !== shown) return;
    box.attr("hidden", null);
    main.classed("with-details", true);
    head.select("h2").text(`Failure ${number}, at t=${moment(incident.t)}: ${incident.what}`);
    add(told.text(""), "p", "", incident.so);
    const outcome = add(told, "p");
    badge(outcome, incident.outcome, incident.how || "Not mended yet");
    if (incident.actions.length) add(outcome, "span", "fact", `  ${clip(incident.actions.join(" "), 600)}`);
    conversations.select(incident);
    steps.text("");
    graphs.forEach((graph, step) => graph && explain(add(steps, "div"), graph, incident, `failure-${number}-${step + 1}`));
  }

  function select(incident) {
    [chosen, opener] = [incident, document.activeElement];
    body.node().scrollTop = 0;
    show(incident);
  }

  /** A service's list moves on, so the failure is looked for again. */
  function draw(scene) {
    conversations.draw(scene);
    const isIt = ({ t, agent, what }) => t === chosen.t && agent === chosen.agent && what === chosen.what;
    if (chosen && !isIt(scene.incidents[view.selected] ?? {})) view.selected = scene.incidents.findIndex(isIt);
    if (chosen && view.selected >= 0) show(scene.incidents[view.selected]);
  }

  return { draw, select };
}
