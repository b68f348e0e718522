// The parts of a run's page that are words and tables.

function verdict(header, view) {
  const line = add(header, "p", "verdict").attr("role", "status");
  const rest = add(header, "div");
  const stops = {
    time_limit: "The mission reached its time limit.",
    interrupted: "The run was interrupted.",
    error: "The platform failed.",
  };

  function draw(scene) {
    const goals = scene.goals.map((goal) => goal.history.at(-1).fate).filter((fate) => fate !== "withdrawn");
    const met = goals.filter((fate) => ["met", "done"].includes(fate)).length;
    const mended = scene.incidents.filter(isMended).length;
    const kind = met === goals.length && scene.ended ? "met" : scene.ended ? "lost" : "open";
    const so = scene.ended ? `by t=${moment(scene.makespan)}` : "so far";
    badge(line.text(""), kind, goals.length ? `${met.toLocaleString("en")} of ${count(goals.length, "goal")} met ${so}.` : `No goal was set ${so}.`);
    const setbacks = scene.incidents.length;
    const share = mended === setbacks ? `, ${setbacks > 1 ? "all mended" : "mended"}` : mended ? `, ${mended} mended` : "";
    add(line, "span", "", setbacks ? ` ${count(setbacks, "failure")}${share}.` : " Nothing broke.");
    if (scene.metric !== null) add(line, "span", "", ` The metric's value is ${scene.metric}.`);
    add(rest.text(""), "p", "soft description", scene.description);
    const cut = !scene.ended && !view.live && `The trace stops at t=${moment(scene.now)}: the run was cut short, or is still under way.`;
    const [surprise, ...others] = scene.unexpected;
    const unexpected = surprise && `Not as the scenario expects: ${surprise}${others.length ? `, and ${others.length} more` : ""}.`;
    for (const note of [cut, stops[scene.ended], ...scene.notes, unexpected]) {
      if (note) add(rest, "p", "note", note);
    }
  }

  return { draw };
}

function cards(parent, view, title = "Failures") {
  const [box, , body] = panel(parent, title, "failures");
  const grid = shape(body, "div", "cards", { id: "cards", role: "group", "aria-label": title });
  grid.on("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
    const next = step && document.activeElement[step > 0 ? "nextElementSibling" : "previousElementSibling"];
    if (next) { event.preventDefault(); next.click(); next.focus(); }
  });

  function draw(scene) {
    const node = grid.node(), atTheEnd = view.live !== false && node.scrollTop + node.clientHeight >= node.scrollHeight - 5;
    box.attr("hidden", scene.incidents.length ? null : "");
    grid.selectAll("button").data(scene.incidents).join("button").attr("type", "button").each(function (incident, number) {
      if (this.shown === (this.shown = JSON.stringify(incident))) return;
      const card = d3.select(this).text("").attr("class", `card ${incident.outcome}`).on("click", () => view.select(number));
      add(card, "span", "soft", [`${number + 1}. At t=${moment(incident.t)}`, incident.agent].filter(Boolean).join(", "));
      add(card, "strong", "", incident.what);
      const later = incident.until > incident.t ? ` at t=${moment(incident.until)}` : "";
      const cost = isMended(incident) ? `${later}${incident.seconds ? ` (${incident.seconds})` : ""}` : "";
      badge(card, incident.outcome, clip(incident.how || "Not mended yet", 160) + cost);
    });
    if (atTheEnd) node.scrollTop = node.scrollHeight;
    select();
  }

  function select() {
    grid.selectAll("button")
      .attr("aria-pressed", (_, number) => number === view.selected)
      .attr("tabindex", (_, number) => (number === (view.selected ?? 0) ? 0 : -1));
  }

  return { draw, select };
}

/** A panel with a table whose rows follow the cursor. It is hidden while it has none. */
function tablePanel(parent, title, id, heads, rowsOf, cellsOf) {
  const [box, , body] = panel(parent, title, id);
  const rows = table(scroller(body, title), heads);
  let scene;
  return {
    draw: (fresh) => (scene = fresh),
    seek() {
      const all = rowsOf(scene);
      box.attr("hidden", all.length ? null : "");
      fill(rows, all, cellsOf);
    },
  };
}

function goals(parent, view) {
  const marks = { open: "open", met: "met", lost: "lost", withdrawn: "noted", done: "met" };
  const list = pagedList(parent, "Goals", "goals", ["Goal", "Owner", "Fate"], Object.keys(marks), seek);
  let scene;

  function cells({ goal, history, now }) {
    const owners = history.filter((entry) => entry.t <= view.t).map((entry) => entry.owner).filter(Boolean);
    const since = history.findLast((entry, n) => entry.t <= now.t && entry.fate !== history[n - 1]?.fate).t;
    const words = now.fate === "open" ? now.fate : `${now.fate} at t=${moment(since)}`;
    const fate = (cell) => {
      badge(cell, marks[now.fate], words, now.fate === "done" ? "met" : now.fate);
      if (now.reason) add(cell, "div", "soft", now.reason);
    };
    return [asFact(goal), [owners.filter((owner, n) => owner !== owners[n - 1]).slice(-4).join(" → ") || "nobody"], [words + now.reason, fate]];
  }

  function seek() {
    const rows = scene.goals.map((each) => ({ ...each, now: entryAt(each.history, view.t) })).filter(({ now }) => now);
    for (const row of rows) row.state = row.now.fate;
    list.box.attr("hidden", rows.length ? null : "");
    list.showFrom(rows, ({ goal, now }) => `${goal} ${now.owner ?? ""} ${now.reason ?? ""}`, ({ goal }) => goal, cells);
  }

  return { draw: (fresh) => (scene = fresh), seek };
}

function equipment(parent, view) {
  const marks = { ok: "met", gone: "lost", restarting: "noted", absent: "open" };
  const rowsOf = (scene) => Array.from(d3.group(scene.equipment, (part) => part.agent), ([agent, parts]) => [
    agent,
    ...["component", "capability"].map((kind) =>
      parts.filter((part) => part.kind === kind).map((part) => [part.name, entryAt(part.history, view.t)?.status ?? "ok"])),
  ]);
  const listed = (parts) => (cell) => {
    const row = add(cell, "div", "row");
    for (const [name, status] of parts) {
      badge(row, marks[status] ?? "help", status === "ok" ? name : `${name}: ${status}`, marks[status] ? status : "help");
    }
  };
  return tablePanel(parent, "Components and capabilities", "equipment", ["Agent", "Components", "Capabilities"], rowsOf,
    ([agent, ...kinds]) => [agent, ...kinds.map(listed)]);
}

function log(main, view) {
  const WINDOW = 200;
  const details = add(shape(main, "section", "", { id: "log", "aria-label": "Log" }), "details");
  add(details, "summary", "", "The mission in words");
  const rows = table(scroller(details, "Log"), ["Time", "Who", "What"]).classed("log", true);
  let lines = [];

  function seek() {
    if (!details.property("open")) return;
    const here = d3.bisector((line) => line[0]).left(lines, view.t);
    const first = Math.max(0, Math.min(here - 10, lines.length - WINDOW));
    fill(rows, lines.slice(first, first + WINDOW), ([t, who, text]) => [moment(t), who, text]);
    rows.selectAll("tr").attr("class", ([t, , , style]) => (t > view.t ? "later" : style.includes("bold") ? "loud" : null));
  }

  details.on("toggle", seek);
  return { draw: (scene) => (lines = scene.log), seek };
}
