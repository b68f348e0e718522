// The table of robots, and the card of the one that is chosen.

const ROBOT_SIGNS = {
  busy: ["handover", "help"],
  charging: ["failure", "met"],
  idle: ["open", "open"],
  waiting: ["noted", "noted"],
  slow: ["violation", "failure"],
  paused: ["noted", "noted"],
  mending: ["failure", "failure"],
  absent: ["lost", "lost"],
};
const NEXT_ACTIONS = 4;
const BY_NAME = new Intl.Collator("en", { numeric: true }); // so that r2 comes before r10

/** `pause` is given a robot's name and whether to pause it, where robots can be paused. */
function robotPanels(parent, view, pause) {
  const [card, head, body] = panel(parent, "Chosen robot", "robot");
  button(head, "Close", () => view.choose(null));
  const facts = add(add(body, "table", "facts"), "tbody");
  const list = pagedList(parent, "Robots", "robots", ["Robot", "State", "What it does", ""], Object.keys(ROBOT_SIGNS), seek);
  let labels = {}, order = [];
  const label = (name) => (Object.hasOwn(labels, name) ? labels[name] : name);
  set(card, { hidden: "", tabindex: -1 });

  function cells({ name, state, doing, isPaused }) {
    const verb = isPaused ? "Resume" : "Pause";
    return [
      { text: label(name), classes: "link", pressed: name === view.robot, act: () => view.choose(name === view.robot ? null : name) },
      stateBadge(ROBOT_SIGNS, state),
      [doing, (cell) => add(cell.attr("title", doing), "span", doing[0] === "(" ? "fact" : "", doing[0] === "(" ? briefly(doing, name) : doing)],
      isPaused === undefined ? [null] : { text: verb, label: `${verb} ${name}`, act: () => pause(name, !isPaused) },
    ];
  }

  function battery({ value, share }) {
    return [amount(value), (cell) => {
      shape(cell, "meter", "", { value: share, low: 0.2, high: 0.21, optimum: 1, "aria-label": "Battery" });
      add(cell, "span", "reading", ` ${amount(value)}`);
    }];
  }

  function showCard(robot) {
    const { actions, goals } = view.intentions(robot.name);
    const lines = (texts, most) => [texts.join("\n") || null, (cell) => {
      for (const text of texts.slice(0, most)) add(cell, "div", "fact", text);
      if (texts.length > most) add(cell, "div", "soft", `and ${texts.length - most} more`);
    }];
    const awaited = (cell) => robot.waitsFor.forEach((name) => button(cell, label(name), () => view.choose(name)).classed("link", true));
    const rows = [
      ["State", stateBadge(ROBOT_SIGNS, robot.state)],
      ["Now", robot.doing[0] === "(" ? asFact(robot.doing) : [robot.doing]],
      ["Slow", [robot.state === "slow" ? `This action has taken ${Math.floor(robot.slow.taken)}, and was to take ${moment(robot.slow.planned)}.` : null]],
      ["Waits for", [robot.waitsFor.join() || null, awaited]],
      ["Place", [robot.where ? [...new Set([robot.where, robot.to])].map(label).join(" → ") : null]],
      ["Battery", robot.charge ? battery(robot.charge) : [null]],
      ["Carries", [robot.loads?.map(label).join(", ") || null]],
      ["Goals", lines(goals, 6)],
      ["Plan", lines(actions.map((action) => briefly(action, robot.name)), NEXT_ACTIONS)],
    ];
    head.select("h2").text(label(robot.name));
    fillBy(facts, rows.filter(([, [shown]]) => shown !== null), ([title]) => title, ([title, cell]) => [[title], cell]);
  }

  function seek() {
    const robots = view.located ?? view.robots(), chosen = robots.find(({ name }) => name === view.robot);
    if (order.length !== robots.length) order = d3.sort(robots.keys(), (a, b) => BY_NAME.compare(robots[a].name, robots[b].name));
    list.showFrom(d3.permute(robots, order), ({ name, doing }) => `${name} ${label(name)} ${doing}`, ({ name }) => name, cells);
    card.attr("hidden", chosen ? null : "");
    if (chosen) showCard(chosen);
  }

  function choose() {
    seek();
    const beside = innerWidth > NARROW;
    if (view.robot) (beside ? card : d3.select("#map:not([hidden]), #robot")).node().scrollIntoView({ block: "nearest" });
  }

  return { draw: (scene) => (labels = scene.map?.layout.labels ?? {}), seek, choose };
}
