// Each conversation about help or a handover, as a sequence diagram.

const MOST_TALKS = 12;
const SAYINGS = {
  "help-request": "asks for", answer: "tells it", offer: "offers", refusal: "refuses:",
  acceptance: "accepts", rejection: "declines", promise: "promises", done: "is done",
  "handover-request": "asks who can take over", takeover: "takes the goal over",
  "teamwork-request": "asks to act together:", "way-request": "asks it to leave free",
  default: "cannot after all:", cancel: "cancels",
};

function sequenceDiagram(parent, talk) {
  const [left, step, line] = [60, 250, 15];
  const x = (column) => left + 50 + column * step;
  const svg = shape(scroller(parent, `Conversation ${talk.id}`, "tall"), "svg", "talk", { role: "img" });
  const lifelines = add(svg, "g");
  let [y, last] = [30, null];
  const spoken = [];
  for (const message of talk.messages) {
    const [from, to] = message.outward ? [0, message.column] : [message.column, 0];
    const tone = { refusal: "open", default: "lost", rejection: "open", cancel: "open" }[message.kind] ?? "help";
    const saying = SAYINGS[message.kind] ?? message.kind;
    const more = message.details.length > 4 ? [`and ${message.details.length - 3} more`] : [];
    const details = more.length ? [...message.details.slice(0, 3), ...more] : message.details;
    const lines = [`${saying} ${details[0] ?? ""}`, ...details.slice(1)];
    if (message.fate) lines.push(`(${message.fate} by the link)`);
    const group = add(svg, "g", tone);
    y += 8;
    for (const text of lines) shape(group, "text", "halo", { x: x(0) + 12, y: (y += line) }).text(clip(text, 84));
    y += 7;
    const reach = x(to) + (message.fate === "dropped" ? (x(from) - x(to)) / 3 : 0);
    const stroke = `arrow ${tone === "help" ? "" : "dashed"}`;
    shape(group, "line", stroke, { x1: x(from), x2: reach, y1: y, y2: y, "marker-end": "url(#tip)" });
    if (message.t !== last) shape(svg, "text", "soft", { x: 2, y: y + 4 }).text(`t=${moment((last = message.t))}`);
    spoken.push(`${talk.columns[from]} to ${talk.columns[to]}: ${saying} ${message.details.join(", ")}`);
    add(group, "title", "", `${spoken.at(-1)} [${message.performative}]`);
  }
  talk.columns.forEach((name, column) => {
    shape(lifelines, "line", "lifeline", { x1: x(column), x2: x(column), y1: 24, y2: y + 12 });
    const title = shape(lifelines, "text", "middle", { x: x(column), y: 16, "font-weight": 600 });
    add(title.text(clip(name, 28)), "title", "", talk.members[column]);
  });
  const width = Math.max(x(talk.columns.length - 1) + 100, 680);
  set(svg, { width, height: y + 16, "aria-label": spoken.join(". ") });
}

/** The conversations of one failure. Those in which its helpers agreed to act together come after it. */
function talks(parent) {
  const box = add(parent, "div").attr("id", "talks");
  let all = [];

  function select({ talks: ids, t, until, helpers = [] }) {
    const isTeamwork = (talk) => talk.id.startsWith("teamwork") && helpers.includes(talk.columns[0]) && talk.t >= t && talk.t <= until;
    box.text("");
    for (const talk of all.filter((each) => ids.includes(each.id) || isTeamwork(each)).slice(0, MOST_TALKS)) {
      const [first] = talk.messages;
      add(box, "h3", "", clip(`At t=${moment(talk.t)}, ${talk.columns[0]} ${SAYINGS[first.kind] ?? first.kind} ${first.details.join(", ")}`, 140));
      sequenceDiagram(box, talk);
    }
  }

  const draw = (scene) => (all = scene.talks);
  return { draw, select };
}
