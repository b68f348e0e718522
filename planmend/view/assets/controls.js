// The scrubber, which replays what has happened, and the live page's hand on the mission itself.

function transport(main, view) {
  const bar = add(shape(main, "section", "transport", { "aria-label": "Replay" }), "div", "row");
  let instants = [], playing = null;
  const play = button(bar, "Replay", toggle);
  const back = () => view.seek(instants[d3.bisectLeft(instants, view.t) - 1] ?? 0);
  const on = () => view.seek(instants[d3.bisectRight(instants, view.t)] ?? view.clock);
  button(bar, "‹", back).attr("aria-label", "Previous instant");
  button(bar, "›", on).attr("aria-label", "Next instant");
  const slider = shape(bar, "input", "", { type: "range", min: 0, step: "any", "aria-label": "Mission time" });
  const output = add(bar, "output").attr("aria-live", "off");
  slider.on("input", () => view.seek(Number(slider.property("value"))));
  slider.on("keydown", (event) => {
    const move = { ArrowLeft: back, ArrowDown: back, ArrowRight: on, ArrowUp: on, " ": toggle }[event.key];
    if (move) { event.preventDefault(); move(); }
  });

  function toggle() {
    playing?.stop();
    if (!playing && view.t >= view.clock) view.seek(0);
    let last = 0;
    playing = playing ? null : d3.timer((elapsed) => {
      view.seek(view.t + (view.clock * (elapsed - last)) / 15000, true); // the whole mission in 15 s
      last = elapsed;
      if (view.t >= view.clock) toggle();
    });
    if (!playing) view.seek(view.t);
    play.text(playing ? "Stop" : "Replay");
  }

  return {
    draw: (scene) => (instants = scene.instants),
    animate() {
      slider.attr("max", view.clock).property("value", view.t).attr("aria-valuetext", `t=${moment(view.t)}`);
      output.text(`t = ${moment(view.t)}`);
    },
  };
}

/** "(term) 5" as a fault's mapping. What is not a number is sent as it is, for planmend to judge. */
function setting(text) {
  const [, term, value] = text.match(/^(.*\)|\S*)[\s=]*(.*)$/);
  return { [term]: value && Number.isFinite(Number(value)) ? Number(value) : value };
}

const HARMS = {
  remove: ["Take a fact away", (x) => ({ remove: [x] }), (scene) => scene.needs],
  add: ["Make a fact true", (x) => ({ add: [x] }), () => []],
  set: ["Set a number", (x) => ({ set: setting(x) }),
    (scene) => scene.numbers.terms.map(({ term, actual }) => `${term} ${amount(actual.at(-1)?.[1] ?? 0)}`)],
  change: ["Add to a number", (x) => ({ change: setting(x) }), (scene) => scene.numbers.terms.map(({ term }) => `${term} -1`)],
  fail: ["Fail an action, once", (x) => ({ action: x, outcome: "fail" }),
    (scene) => scene.lanes.slice(0, 50).flatMap((lane) => lane.plans.at(-1)?.steps.map((step) => step[0]) ?? [])],
  crash: ["Crash an agent", (x) => ({ crash: x }), (scene) => scene.lanes.map((lane) => lane.agent)],
  link: ["Cut the link between two agents", (x) => ({ link: x.split(/[\s,]+/), drop: 1 }),
    ({ lanes }) => lanes.slice(0, 32).flatMap((a, n) => lanes.slice(n + 1, 32).map((b) => `${a.agent} ${b.agent}`))],
  component: ["Break a component", (x) => ({ agent: x.split(/\s+/)[0], component: x.split(/\s+/)[1] ?? "" }),
    (scene) => scene.equipment.filter((part) => part.kind === "component").map((part) => `${part.agent} ${part.name}`)],
  goal: ["Add a goal", (x) => ({ add_goals: [x] }), () => []],
  withdraw: ["Withdraw a goal", (x) => ({ remove_goals: [x] }), (scene) => scene.goals.map(({ goal }) => goal)],
};
const FOR_REAL_ROBOTS = ["goal", "withdraw", "crash"];

function liveControls(parent, view, source) {
  const [box, head, body] = panel(parent, "Live", "live-controls");
  let scene, status, isConnected = true, futile = new Map();
  const state = head.select("h2");
  const buttons = add(body, "div", "row");
  const pause = button(buttons, "Pause", once(() => order({ do: status.paused ? "play" : "pause" }))).classed("primary", true);
  const step = button(buttons, "Step", () => order({ do: "step" }));
  const pace = choice(buttons, "Pace", [], (value) => order({ do: "pace", pace: Number(value) }));
  const save = button(head, "Save as scenario", once(async () => {
    const { saved } = await order({ do: "save" });
    if (saved) reply.show("met", `Saved. Run it again with: planmend run ${quoted(saved)}`);
  }));
  const form = add(body, "form", "row steer");
  const kind = choice(form, "Now", Object.entries(HARMS).map(([key, [text]]) => [key, text]), suggest);
  const input = shape(form, "input", "fact", { type: "text", list: "suggestions", "aria-label": "Which", required: "", autocomplete: "off" });
  const suggestions = add(form, "datalist").attr("id", "suggestions");
  add(form, "button", "", "Do it").on("click", (event) => event.detail > 1 && event.preventDefault());
  const reply = replyLine(body);
  const added = add(body, "ul", "added").attr("aria-live", "polite");
  const submit = once(async () => {
    const number = status.added.length;
    const answer = await order({ do: "fault", fault: HARMS[kind.property("value")][1](input.property("value").trim()) });
    if (answer.futile) futile.set(number, answer.futile);
    if (!answer.error) input.property("value", "");
  });
  form.on("submit", (event) => { event.preventDefault(); submit(event); }).on("input", reply.edited);
  input.on("focus", suggest);

  async function order(what) {
    const answer = await source.order(what);
    reply.show("lost", answer.error);
    view.following = true;
    return answer;
  }

  function suggest() {
    const texts = [...new Set(HARMS[kind.property("value")][2](scene))].slice(0, 500);
    suggestions.selectAll("option").data(texts, String).join("option").attr("value", String);
    const numeric = (key) => ["set", "change"].includes(key);
    input.attr("placeholder", texts[0] ?? (numeric(kind.property("value")) ? "(function object ...) 5" : "(predicate object ...)"));
    const useless = (key) => (status?.held ? !FOR_REAL_ROBOTS.includes(key) : numeric(key) && !scene.numeric);
    kind.selectAll("option").attr("hidden", ([key]) => (useless(key) ? "" : null));
  }

  /** Real robots keep to the wall clock, but each can be paused. */
  function suitRealRobots() {
    for (const part of [step, d3.select(pace.node().parentNode)]) part.style("display", "none");
    if (!FOR_REAL_ROBOTS.includes(kind.property("value"))) kind.property("value", FOR_REAL_ROBOTS[0]);
  }

  function show(fresh) {
    const isFirst = !status;
    status = fresh;
    if (status.held) suitRealRobots();
    if (isFirst) suggest();
    const steerable = Boolean(isConnected && status.open && source.key);
    box.selectAll("button, select, input").property("disabled", !steerable);
    save.property("disabled", !isConnected || !source.key);
    for (const part of [form, buttons]) part.attr("hidden", status.open ? null : "");
    const doing = scene.ended ? "The mission is over" : status.paused && status.open ? "Paused" : status.held || !status.open ? "Live, on the wall clock" : "Live";
    const gone = scene.ended ? "planmend has stopped. The run's folder holds all of this." : "Not live";
    state.text(!isConnected ? gone : source.key || !status.open ? doing : `${doing}. For the controls, open the whole address that planmend printed.`);
    pause.text(status.paused ? "Play" : "Pause");
    const paces = [...d3.sort(new Set([0.25, 0.5, 1, 2, 5, 10, 50, status.pace || 1])), 0];
    pace.selectAll("option").data(paces, String).join("option").attr("value", String)
      .text((value) => (value ? `${value} a second` : "no limit"));
    if (pace.node() !== document.activeElement) pace.property("value", status.pace);
    const told = status.added.map((text, n) => (futile.has(n) ? `${text} As things stand it can do nothing: ${futile.get(n)}.` : text));
    added.selectAll("li").data(told.slice(-4), (text, n) => n + text).join((fresh) => fresh.append("li").text(String));
  }

  function showConnection(isUp) {
    if (isUp) reply.reconnected();
    if (isUp !== isConnected) { isConnected = isUp; show(status); }
  }

  const hold = (agent, paused) => order({ do: paused ? "pause" : "play", agent });
  return { draw: (fresh) => (scene = fresh), show, showConnection, hold };
}
