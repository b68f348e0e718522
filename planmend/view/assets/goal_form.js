// A service's form for a new goal.

const GOAL_TIMES = [["Due", "due"], ["Deadline", "deadline"], ["Not before", "not_before"]];

function goalForm(parent, view, ask) {
  const [, , body] = panel(parent, "Add a goal", "new-goal");
  const form = add(body, "form", "fields");
  const goal = shape(form, "input", "fact whole", {
    type: "text", required: "", autocomplete: "off", spellcheck: false, list: "names", "aria-label": "Goal", placeholder: "(predicate object ...)",
  });
  const names = add(form, "datalist").attr("id", "names");
  const field = (label, attributes) => shape(add(form, "label", "soft", label), "input", "", { "aria-label": label, ...attributes });
  const times = GOAL_TIMES.map(([label]) => field(label, {
    type: "text", autocomplete: "off", placeholder: "e.g. +60", pattern: "\\s*\\+?\\s*\\d+(\\.\\d+)?\\s*", title: "A mission time, such as 300, or +60 for that long from now",
  }));
  const priority = field("Priority", { type: "number", step: 1, placeholder: 0 });
  const robot = choice(form, "Robot", [["", "any"]], () => {});
  add(form, "button", "primary", "Add").on("click", (event) => event.detail > 1 && event.preventDefault());
  const reply = replyLine(body);
  let example;
  form.on("input", reply.edited);
  goal.on("input focus", suggest);

  async function suggest() {
    const text = goal.property("value"), answer = await ask("GET", `/page/names?${new URLSearchParams({ text })}`);
    if (text === goal.property("value")) names.selectAll("option").data(answer.names ?? [], String).join("option").attr("value", String);
  }

  const time = (text) => (text ? Number(text.replace("+", "")) + (text[0] === "+" ? view.clock : 0) : null);
  const submit = once(async () => {
    const answer = await ask("POST", "/v1/goals", {
      goal: goal.property("value"),
      priority: Number(priority.property("value")),
      agent: robot.property("value") || null,
      ...Object.fromEntries(GOAL_TIMES.map(([, key], n) => [key, time(times[n].property("value").trim())])),
    });
    if (answer.error) return reply.show("lost", answer.error);
    const terms = GOAL_TIMES.filter(([, key]) => answer[key] !== null).map(([label, key]) => `, ${label.toLowerCase()} t=${moment(answer[key])}`);
    reply.show("met", `Added ${answer.id}: ${answer.goal}${terms.join("")}.`);
    form.node().reset();
  });
  form.on("submit", (event) => { event.preventDefault(); submit(event); });

  function draw(scene) {
    robot.selectAll("option").data(["", ...scene.robots.map(({ name }) => name)], String).join("option").attr("value", String).text((name) => name || "any");
    if ((example ??= scene.goals[0]?.goal)) goal.attr("placeholder", example);
    reply.reconnected();
  }

  return { draw };
}
