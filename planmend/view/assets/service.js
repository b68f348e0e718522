// A service: the shell, with its queue of goals and a manager's figures.

const GOAL_SIGNS = {
  waiting: ["open", "open"],
  active: ["handover", "help"],
  blocked: ["violation", "violation"],
  done: ["met", "met"],
  cancelled: ["lost", "withdrawn"],
};

function goalCounts(header, only) {
  const line = add(header, "p", "row verdict");
  const clock = add(line, "span", "reading");
  const counts = Object.keys(GOAL_SIGNS).map((state) =>
    [state, badge(button(line, "", () => only(state)).classed("link", true), GOAL_SIGNS[state][0], "", GOAL_SIGNS[state][1]).select("span")]);
  return {
    draw(scene) {
      clock.text(`t = ${scene.now.toFixed(1)}`);
      for (const [state, words] of counts) words.text(`${scene.counts[state].toLocaleString("en")} ${state}`);
    },
  };
}

function goalQueue(parent, change, refresh) {
  const list = pagedList(parent, "Goals", "goals", ["Id", "Goal", "State", "Robot", "Priority", "Times", ""], Object.keys(GOAL_SIGNS), refresh);
  const times = (goal) => [
    ["from", goal.closed === null && goal.not_before], ["due", goal.due], ["deadline", goal.deadline], ["expected", goal.eta], ["closed", goal.closed],
  ].filter(([, t]) => t || t === 0).map(([word, t]) => `${word} ${Math.round(t * 10) / 10}`).concat(goal.late ? "late" : []).join(", ");
  const withReason = ({ goal, reason }) => [goal + reason, (cell) => { add(cell, "div", "fact", goal); add(cell, "div", "soft", reason); }];
  const cancel = ({ id }) => ({ text: "Cancel", label: `Cancel ${id}`, act: () => change("DELETE", `/v1/goals/${encodeURIComponent(id)}`) });

  function draw({ goals, more, counts, query }) {
    if (query !== JSON.stringify(list.query)) return;
    const total = list.query.search ? null : list.query.state ? counts[list.query.state] : d3.sum(Object.values(counts));
    list.show(goals, more, total, (goal) => goal.id, (goal) => [
      [goal.id], withReason(goal), stateBadge(GOAL_SIGNS, goal.state), [goal.agent], [goal.priority || null], [times(goal)],
      goal.closed === null ? cancel(goal) : [null],
    ]);
  }

  return { ...list, draw };
}

function servicePage(main, title) {
  let scene, error, refusal, updated;
  const asRobot = ({ name, state, action, waiting_for: waits, waits_for: waitsFor }) => ({
    name,
    state: state === "busy" && !action && waits ? "waiting" : state,
    doing: action ?? waits ?? { paused: "is paused", absent: "is out of the team", busy: "is about to start" }[state] ?? "has nothing to do",
    waitsFor,
    isPaused: ["paused", "absent"].includes(state),
  });
  const page = shell(main, title, {
    robots: () => scene?.robots.map(asRobot) ?? [],
    intentions: (name) => {
      const { plan = [], goals = [] } = scene.robots.find((robot) => robot.name === name) ?? {};
      return { actions: plan, goals };
    },
    waits: () => scene.waits,
  });
  const { view, parts, tell, centre, side } = page;

  async function ask(method, path, body) {
    const headers = { Authorization: `Bearer ${location.hash.slice(1)}`, "Content-Type": "application/json" };
    const answer = await request(path, { method, headers, body: body && JSON.stringify(body) });
    if (method !== "GET") refresh();
    return answer.status === 401 ? { error: "Open the whole address that `planmend status` prints, with the key after the #." } : answer;
  }

  /** A refusal is shown for a while. */
  async function change(method, path) {
    const answer = await ask(method, path);
    refusal = answer.error && answer.error !== NO_ANSWER ? { text: answer.error, until: performance.now() + 6000 } : null;
  }

  async function poll() {
    const query = JSON.stringify(queue.query);
    const known = { run: scene?.run, layout: scene?.map?.version, incidents: scene?.failures.version, robot: view.robot, ...queue.query };
    const news = await ask("GET", `/page/scene?${new URLSearchParams(Object.entries(known).filter(([, value]) => value || value === 0))}`);
    if ((error = news.error)) return false;
    scene = merged(scene, news, 2);
    if (scene.map) scene.map.isPresent = true;
    tell("draw", Object.assign(scene, { query, incidents: scene.failures.incidents, talks: scene.failures.talks }));
    const waited = performance.now() - updated;
    [updated, view.clock] = [performance.now(), scene.now];
    if (view.t < view.clock && scene.map && waited < 5000) view.glide(1.2 * waited);
    else view.seek(view.clock);
    return true;
  }

  const pause = (name, paused) => change("POST", `/v1/agents/${encodeURIComponent(name)}/${paused ? "pause" : "resume"}`);
  view.select = (number) => { view.selected = number; tell("select", scene.incidents[number]); };
  parts.push(siteMap(centre, view));
  const queue = goalQueue(centre, change, () => refresh());
  const only = (state) => { queue.only(state); queue.box.node().scrollIntoView({ block: "nearest" }); };
  parts.push(queue, goalCounts(page.header, only), goalForm(side, view, ask), robotPanels(side, view, pause), managersFigures(side));
  parts.push(cards(centre, view, "Latest failures"), details(main, view, { graph: (number) => scene.failures.graphs[number] }), { choose: () => refresh() });
  const refresh = keepAsking(poll, (seconds) => {
    const refused = refusal?.until > performance.now() && refusal.text;
    const trouble = error ? error !== NO_ANSWER && error : scene?.trouble ? `All changes are refused: ${scene.trouble}` : scene?.stopping && "The service is stopping.";
    page.showConnection(seconds, "Live", seconds !== null && !error ? "" : trouble || refused);
  });
}
