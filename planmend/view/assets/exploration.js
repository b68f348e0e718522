// An exploration: which fault, at which step, led to which outcome.

const GRAVITY = ["unharmed", "reactive", "help", "handover", "replan", "violation", "lost", "savable", "defect"];
const VERDICTS = {
  savable: "A central planner could have done better.",
  unsavable: "No planner could have saved it.",
  undecided: "The planner could not tell in time whether it was savable.",
};

const scenarioLink = (parent, path) =>
  add(parent, "a", "fact", path).attr("href", `./${path.split("/").map(encodeURIComponent).join("/")}`);

/** A click selects the whole of it. */
const command = (parent, text) => add(parent, "pre", "command", text).attr("tabindex", 0);

function faultMatrix(main, scene) {
  const MAX_ROWS = 300, CELL = 24;
  const [, head, body] = panel(main, "Every single fault, by the time at which it strikes", "matrix");
  const filter = shape(head, "input", "", { type: "search", placeholder: "Filter", "aria-label": "Filter the faults" });
  const frame = scroller(body, "Faults by time. The arrow keys choose a mission.", "tall");
  const [across, down, grid] = sheet(frame);
  const legend = add(body, "div", "row legend");
  const detail = shape(body, "div", "", { id: "mission", role: "status" });
  const gravity = (mission) => GRAVITY.indexOf(mission.outcome);
  const points = d3.sort(scene.points, (p) => -d3.max(p.missions, gravity), (p) => -d3.mean(p.missions, gravity));
  const all = points.flatMap((point) => point.missions);
  const times = d3.sort(new Set(all.map((mission) => mission.at)));
  const agents = [...new Set(scene.steps.map((step) => step.agent))].slice(0, 8);
  const step = Math.max(CELL, Math.min(44, 760 / times.length));
  const x = d3.scaleLinear(times.length > 1 ? times : [0, 1], d3.range(Math.max(2, times.length)).map((n) => (n + 0.5) * step)).clamp(true);
  const width = times.length * step + 10;
  let rows = [], place = [0, 0];
  for (const [kind, some] of d3.sort(d3.group(all, (m) => m.outcome), ([k]) => GRAVITY.indexOf(k))) {
    badge(legend, kind, `${OUTCOMES[kind][0]}: ${some.length}`);
  }

  function draw() {
    const wanted = filter.property("value").toLowerCase();
    const matching = points.filter(({ point }) => point.includes(wanted));
    rows = matching.slice(0, MAX_ROWS).map(({ point, missions }) =>
      ({ point, cells: d3.sort(d3.groups(d3.sort(missions, (m) => -gravity(m)), (m) => m.at), (cell) => cell[0]) }));
    const margin = Math.min(430, frame.node().clientWidth / 2, widthOf(points.map((p) => p.point)) + 10);
    const [top, height] = [agents.length * 18 + 22, (rows.length + 1) * CELL];
    const corner = set(add(frame.select(".corner").text(""), "svg"), { width: margin, height: top });
    set(across.text(""), { width, height: top });
    agents.forEach((agent, row) => shape(corner, "text", "soft end", { x: margin - 8, y: row * 18 + 12 }).text(clip(`${agent}, unharmed`, 40)));
    for (const { agent, action, start, end } of scene.steps.filter((s) => agents.includes(s.agent))) {
      const [y, wide] = [agents.indexOf(agent) * 18, Math.max(2, x(end) - x(start))];
      add(shape(across, "rect", "action", { x: x(start), y, width: wide, height: 16, rx: 3 }), "title", "", action);
      if (wide > 28) shape(across, "text", "label", { x: x(start) + 3, y: y + 12 }).text(clip(briefly(action, agent), Math.floor(wide / 6.4)));
    }
    times.forEach((t) => shape(across, "text", "label soft middle", { x: x(t), y: top - 6 }).text(moment(t)));
    set(down.text(""), { width: margin, height });
    set(grid.text(""), { width, height });
    rows.forEach(({ point, cells }, row) => {
      add(shape(down, "text", "", { y: row * CELL + 16 }).text(clip(point, Math.floor(margin / 6.5))), "title", "", point);
      cells.forEach(([t, [worst]], column) => {
        const cell = shape(grid, "g", `cell ${worst.outcome}`, { transform: `translate(${x(t)},${(row + 0.5) * CELL})` });
        shape(cell.datum(String([row, column])), "rect", "", { x: -step / 2, y: -CELL / 2, width: step, height: CELL });
        sign(cell, worst.outcome);
        add(cell.on("click", () => choose(row, column)), "title", "", `${point}, at t=${moment(t)}: ${OUTCOMES[worst.outcome][0]}`);
      });
    });
    const more = matching.length - rows.length;
    shape(down, "text", "soft", { y: height - 8 }).text(more ? `and ${more} more: use the filter` : rows.length ? "" : "No such fault.");
    if (rows.length) choose(0, 0);
  }

  function choose(row, column) {
    place = [row, column];
    const { point, cells } = rows[row];
    const [t, missions] = cells[column];
    const cell = grid.selectAll(".cell").classed("selected", (key) => key === String(place)).filter(".selected");
    const running = scene.steps.filter(({ start, end }) => start <= t && t < end).map((s) => s.action);
    add(detail.text(""), "h3", "", `${point}, at t=${moment(t)}`);
    if (running.length) add(detail, "p", "soft", `Unharmed, the team is then at ${clip(running.join(", "), 300)}.`);
    fill(table(scroller(detail, "Missions"), ["Fault", "Outcome", "To replay it"]), missions, (mission) => [
      (td) => add(td, "span", "fact", JSON.stringify(mission.faults.at(-1))),
      (td) => {
        badge(td, mission.outcome);
        const harm = gravity(mission) > GRAVITY.indexOf("replan");
        add(td, "div", "soft", harm ? `${mission.detail}. ${VERDICTS[mission.verdict] ?? ""}` : `Done at t=${moment(mission.makespan)}.`);
      },
      (td) => {
        const text = `${scene.base}faults: ${JSON.stringify(mission.faults)}\nexpect: ${JSON.stringify(mission.expect)}\n`;
        const path = quoted(`${scene.folder}/scenarios/replay.yaml`);
        command(td, `printf %s ${quoted(text)} > ${path} && planmend run ${path}`);
        button(td, "Download", () => download("fault.yaml", text));
      },
    ]);
    add(detail, "p", "soft", "The command replays that mission. Add --watch to see it. A downloaded scenario runs from the exploration's scenarios folder.");
    return cell;
  }

  frame.on("keydown", (event) => {
    const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    const row = move && rows[place[0] + move[0]];
    if (!row) return;
    event.preventDefault();
    const nearest = d3.minIndex(row.cells, ([t]) => Math.abs(t - rows[place[0]].cells[place[1]][0]));
    const column = Math.max(0, Math.min(row.cells.length - 1, nearest + move[1]));
    choose(place[0] + move[0], column).node().scrollIntoView({ block: "nearest", inline: "nearest" });
  });
  frame.style("scroll-padding", `${agents.length * 18 + 24}px 0 0 40%`);
  filter.on("input", draw);
  draw();
}

function explorationPage(main, scene) {
  const header = heading(main, scene.title);
  const single = scene.findings.filter((finding) => finding.faults.length === 1);
  const points = new Set(single.map((finding) => finding.faults[0])).size;
  const told = points ? `${count(points, "single point")} of failure.` : "No single point of failure.";
  badge(add(header, "p", "verdict"), points ? "lost" : "met", told);
  const depths = scene.depths.slice(1).map(({ faults, missions, exhaustive }) =>
    `${count(missions, "mission")} with ${count(faults, "fault")}, ${exhaustive ? "exhaustive" : "sampled"}`);
  add(header, "p", "soft", `${[count(scene.missions, "mission") + " in all", ...depths].join("; ")}.`);
  if (scene.points.length) faultMatrix(main, scene);
  for (const [title, id, findings] of [
    ["Single points of failure", "single", scene.findings.filter((finding) => finding.faults.length <= 1)],
    ["Combinations that do harm", "combined", scene.findings.filter((finding) => finding.faults.length > 1)],
  ]) {
    if (!findings.length) continue;
    fill(table(scroller(panel(main, title, id)[2], title), ["Faults", "When", "Outcome", "To replay it"]), findings, (finding) => [
      finding.faults.join(" + ") || "no fault at all",
      `t=${[...new Set(d3.extent(finding.times).map(moment))].join(" to ")}`,
      (cell) => {
        const kind = finding.verdict === "savable" ? "savable" : finding.harm in OUTCOMES ? finding.harm : "defect";
        badge(cell, kind, finding.harm === "lost" ? `loses ${finding.unmet.join(", ")}` : `${finding.harm}: ${finding.detail}`);
        add(cell, "div", "soft", VERDICTS[finding.verdict] ?? "");
      },
      (cell) => {
        scenarioLink(cell, finding.scenario);
        command(cell, `planmend run ${quoted(`${scene.folder}/${finding.scenario}`)}`);
      },
    ]);
  }
  const { reached, unreached, targets } = scene.coverage;
  const body = panel(main, `Coverage: ${targets - unreached.length} of ${count(targets, "target")}`, "coverage")[2];
  fill(table(scroller(body, "Coverage"), ["Target", "Reached by"]), [...unreached.map((t) => [t]), ...Object.entries(reached)],
    ([target, path]) => [target, (cell) => (path ? scenarioLink(cell, path) : badge(cell, "open", "not reached"))]);
}
