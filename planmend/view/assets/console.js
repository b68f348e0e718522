// A service's console: its queue of goals, its robots, and a form to add a goal.

const GOAL_SIGNS = {
  waiting: ["open", "open"],
  active: ["handover", "help"],
  blocked: ["violation", "violation"],
  done: ["met", "met"],
  cancelled: ["lost", "withdrawn"],
};
const ROBOT_SIGNS = { idle: ["open", "open"], busy: ["handover", "help"], paused: ["noted", "noted"], absent: ["lost", "lost"] };
const MOST_ROWS = 200;
const CLOSED_SHOWN = 20;

const stateBadge = (signs, state) => (cell) => badge(cell, signs[state][0], state, signs[state][1]);
const asFact = (text) => (cell) => add(cell, "span", "fact", text ?? "");

/** Rows keep their cells while others change, so that a button stays under the pointer. */
function fillBy(body, rows, keyOf, cellsOf) {
  body.selectAll("tr").data(rows, keyOf).join("tr").each(function (row) {
    d3.select(this).selectAll("td").data(cellsOf(row)).join("td").each(function ([shows, draw]) {
      if (this.shown === shows) return;
      this.shown = shows;
      const cell = d3.select(this).text(draw ? "" : (shows ?? ""));
      draw?.(cell);
    });
  });
}

function goalForm(main, change) {
  const [box, , body] = panel(main, "Add a goal", "new-goal");
  const form = add(body, "form", "row");
  box.classed("steer", true);
  const goal = shape(form, "input", "fact", {
    type: "text", required: "", autocomplete: "off", "aria-label": "Goal", placeholder: "(predicate object ...)",
  });
  const number = (label, more) =>
    shape(add(form, "label", "soft", `${label} `), "input", "", { type: "number", "aria-label": label, ...more });
  const priority = number("Priority", { value: 0, step: 1 });
  const deadline = number("Deadline", { min: 0, step: "any", placeholder: "none" });
  const robot = choice(form, "Robot", [["", "any"]], () => {});
  add(form, "button", "", "Add");
  form.on("submit", async (event) => {
    event.preventDefault();
    const answer = await change("POST", "/v1/goals", {
      goal: goal.property("value"),
      priority: Number(priority.property("value")),
      deadline: deadline.property("value") ? Number(deadline.property("value")) : null,
      agent: robot.property("value") || null,
    });
    if (!answer.error) goal.property("value", "");
  });
  const reply = add(body, "p").attr("role", "status");
  function draw(status, goals) {
    robot.selectAll("option").data(["", ...status.agents.map(({ name }) => name)]).join("option")
      .attr("value", String).text((name) => name || "any");
    if (goals.length) goal.attr("placeholder", goals.at(-1).goal);
  }
  return { reply, draw };
}

function goalQueue(parent, change) {
  const [, head, body] = panel(parent, "Goals", "queue");
  const more = add(head, "span", "soft");
  const rows = table(scroller(body, "Goals", "tall"), ["id", "goal", "state", "robot", "priority", "deadline", "reason", ""]);
  const cancel = (goal) => (cell) =>
    button(cell, "Cancel", () => change("DELETE", `/v1/goals/${encodeURIComponent(goal.id)}`)).attr("aria-label", `Cancel ${goal.id}`);
  function draw(status, goals) {
    const open = d3.sort(goals.filter((goal) => goal.closed === null), (g) => -g.priority, (g) => g.deadline ?? Infinity, (g) => g.number);
    const closed = d3.sort(goals.filter((goal) => goal.closed !== null), (goal) => -goal.closed);
    more.text(open.length > MOST_ROWS ? `The first ${MOST_ROWS} of ${count(open.length, "open goal")}` : goals.length ? "" : "None yet");
    fillBy(rows, [...open.slice(0, MOST_ROWS), ...closed], (goal) => goal.id, (goal) => [
      [goal.id],
      [goal.goal, asFact(goal.goal)],
      [goal.state, stateBadge(GOAL_SIGNS, goal.state)],
      [goal.agent],
      [goal.priority || null],
      [goal.deadline],
      [goal.reason],
      goal.closed === null ? ["open", cancel(goal)] : [null],
    ]);
  }
  return { draw };
}

function robotList(parent, change) {
  const [, , body] = panel(parent, "Robots", "robots");
  const rows = table(scroller(body, "Robots", "tall"), ["robot", "state", "action", "left", ""]);
  const toggle = (name, verb) => (cell) =>
    button(cell, verb, () => change("POST", `/v1/agents/${encodeURIComponent(name)}/${verb.toLowerCase()}`)).attr("aria-label", `${verb} ${name}`);
  function draw(status) {
    fillBy(rows, status.agents, ({ name }) => name, ({ name, state, action, plan }) => {
      const verb = ["paused", "absent"].includes(state) ? "Resume" : "Pause";
      return [[name], [state, stateBadge(ROBOT_SIGNS, state)], [action, asFact(action && briefly(action, name))], [plan.length || null], [verb, toggle(name, verb)]];
    });
  }
  return { draw };
}

async function serviceConsole(main, title) {
  async function ask(method, path, body) {
    const headers = { Authorization: `Bearer ${location.hash.slice(1)}`, "Content-Type": "application/json" };
    try {
      const reply = await fetch(path, { method, headers, body: body && JSON.stringify(body) });
      if (reply.status === 401) return { error: "Open the whole address that `planmend status` prints, with the key after the #." };
      return await reply.json();
    } catch {
      return { error: "planmend does not answer." };
    }
  }
  async function change(...request) {
    const answer = await ask(...request);
    if (answer.error) badge(form.reply.text(""), "lost", answer.error);
    else form.reply.text("");
    await refresh();
    return answer;
  }
  async function refresh() {
    const [status, { goals }] = await Promise.all([ask("GET", "/v1/status"), ask("GET", `/v1/goals?closed=${CLOSED_SHOWN}`)]);
    const problem = status.error ?? (status.trouble && `All changes are refused: ${status.trouble}`) ?? (status.stopping ? "The service is stopping." : "");
    trouble.text(problem).attr("hidden", problem ? null : "");
    if (status.error || !goals) return;
    counts.text("");
    add(counts, "span", "reading", `t = ${status.t.toFixed(1)}`);
    for (const [state, number] of Object.entries(status.goals)) {
      badge(counts, GOAL_SIGNS[state][0], `${number.toLocaleString("en")} ${state}`, GOAL_SIGNS[state][1]);
    }
    for (const part of [form, ...lists]) part.draw(status, goals);
  }

  const header = heading(main.classed("console", true), title);
  const counts = add(header, "p", "row verdict");
  const trouble = add(header, "p", "note").attr("role", "alert").attr("hidden", "");
  const form = goalForm(main, change);
  const columns = add(main, "div", "columns");
  const lists = [goalQueue(columns, change), robotList(columns, change)];
  for (;;) {
    const began = performance.now();
    await refresh();
    await new Promise((resolve) => setTimeout(resolve, Math.max(300, 10 * (performance.now() - began))));
  }
}
