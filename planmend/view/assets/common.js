// What every part of the page shares. Names from users' files reach it only through `.text()`
// and attributes, never as markup.

const OUTCOMES = {
  unharmed: ["no effect", "M-2,0a2,2 0 1,0 4,0a2,2 0 1,0 -4,0"],
  reactive: ["mended alone", "M-6,0a6,6 0 1,0 12,0a6,6 0 1,0 -12,0"],
  help: ["mended with help", "M0,-7.5L7.5,0L0,7.5L-7.5,0Z"],
  handover: ["mended by a handover", "M-5,-6.5L7,0L-5,6.5Z"],
  replan: ["mended by replanning", "M-5.5,-5.5h11v11h-11Z"],
  restarted: ["mended by a restart", "M5,-3A5.5,5.5 0 1,0 5,3M5,-7V-3H1", "hollow"],
  violation: ["a constraint broken", "M0,-6.5L7,6H-7Z"],
  lost: ["a goal lost", "M-5,-5L5,5M5,-5L-5,5", "hollow"],
  savable: ["a goal lost that a planner could have saved", "M-5,-5L5,5M5,-5L-5,5M-7,0H7M0,-7V7", "hollow"],
  defect: ["a defect in the agents", "M-7,-6H7L0,6.5Z"],
  failure: ["failure", "M2,-8L-5,1.5H-0.5L-2,8L5,-1.5H0.5Z"],
  noted: ["no repair", "M-5,0a5,5 0 1,0 10,0a5,5 0 1,0 -10,0", "hollow"],
  open: ["open", "M-5,0H5", "hollow"],
  met: ["met", "M-6,0L-2,5L6,-5", "hollow"],
};
const LEVELS = ["reactive", "help", "handover", "replan"];
const isMended = (incident) => [...LEVELS, "restarted"].includes(incident.outcome);
const CHARACTER = 6.9; // the width of a letter in a drawing, roughly

const add = (parent, tag, classes, text) =>
  parent.append(tag).attr("class", classes || null).text(text ?? null);
const set = (selection, attributes) =>
  Object.entries(attributes).reduce((all, [name, value]) => all.attr(name, value), selection);
const shape = (parent, tag, classes, attributes) => set(add(parent, tag, classes), attributes);
const button = (parent, text, onClick) =>
  add(parent, "button", "", text).attr("type", "button").on("click", onClick);
const listing = (texts, most) => texts.slice(0, most).join(", ") + (texts.length > most ? `, and ${texts.length - most} more` : "");
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const moment = (t) => String(Math.round(t * 100) / 100);
const clip = (text, letters) => (text.length > letters ? `${text.slice(0, Math.max(1, letters - 1))}…` : text);
const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`); // for a shell
const bare = (text) => text.replace(/^\(|\)$/g, "");
const widthOf = (texts) => CHARACTER * (d3.max(texts, (text) => text.length) ?? 0);

/** An action without its brackets and its agent. */
const briefly = (action, agent) =>
  bare(action).split(" ").filter((word, place) => !place || word !== agent).join(" ");

/** The entry of a history that is in force at a time. */
const entryAt = (history, t) => history[d3.bisector((entry) => entry.t).right(history, t) - 1];

/** A handler that ignores a double click's second click, and any while its last call on the `owner` is under way. */
function once(act, owner = {}) {
  return async (event) => {
    if (event.detail > 1 || owner.isBusy) return;
    owner.isBusy = true;
    try { await act(event); } finally { owner.isBusy = false; }
  };
}

function sign(parent, kind) {
  const [, d, style = ""] = OUTCOMES[kind];
  return shape(parent, "path", `sign ${kind} ${style}`, { d });
}

/** Words in an outcome's colour, behind its shape. */
function badge(parent, kind, text = OUTCOMES[kind][0], tone = kind) {
  const span = add(parent, "span", `toned ${tone}`);
  sign(shape(span, "svg", "glyph", { viewBox: "-8 -8 16 16", "aria-hidden": true }), kind).classed(kind, tone === kind);
  add(span, "span", "", text);
  return span;
}

/** An item of a legend. */
function swatch(row, text, tag, classes, attributes) {
  const item = add(row, "span");
  shape(add(item, "svg", "swatch"), tag, classes, attributes);
  add(item, "span", "", text);
}

/** A titled box. Returns it, the row of its title, and its body. */
function panel(parent, title, id) {
  const box = shape(parent, "section", "", { id, "aria-label": title });
  const head = add(box, "div", "row");
  add(head, "h2", "", title);
  return [box, head, add(box, "div")];
}

const scroller = (parent, label, classes = "") =>
  shape(parent, "div", `scroll ${classes}`, { tabindex: 0, role: "group", "aria-label": label });

/** A drawing whose headings stay in view. Returns the drawings across, down, and within. */
function sheet(parent) {
  const grid = add(parent, "div", "sheet");
  add(grid, "div", "corner");
  return ["across", "down", "within"].map((part) => add(grid, "svg", part));
}

function table(parent, heads) {
  const whole = add(parent, "table");
  add(add(whole, "thead"), "tr").selectAll("th").data(heads).join("th").text(String);
  return add(whole, "tbody");
}

/** Fill a table. A cell is text, or a function that draws it. Unchanged rows are left alone. */
function fill(body, rows, cellsOf) {
  body.selectAll("tr").data(rows).join("tr").each(function (row) {
    const key = JSON.stringify(row);
    if (this.shown === key) return;
    this.shown = key;
    const line = d3.select(this).text("");
    for (const cell of cellsOf(row)) {
      if (typeof cell === "function") cell(add(line, "td"));
      else add(line, "td", "", cell);
    }
  });
}

function choice(parent, label, options, onChange) {
  const select = add(add(parent, "label", "soft", label && `${label} `), "select").attr("aria-label", label);
  select.selectAll("option").data(options).join("option").attr("value", (o) => o[0]).text((o) => o[1]);
  return select.on("change", () => onChange(select.property("value")));
}

function download(name, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10000);
}

function heading(main, title) {
  const header = add(main, "header");
  const row = add(header, "div", "row");
  add(row, "h1", "", title);
  const themes = [["", "system"], ["light", "light"], ["dark", "dark"]];
  choice(row, "Theme", themes, (theme) => (document.documentElement.dataset.theme = theme));
  return header;
}

/** Arrowheads, and a texture for each level, so that nothing rests on colour alone. */
function definitions(main) {
  const defs = add(shape(main, "svg", "defs", { "aria-hidden": true }), "defs");
  const textures = { reactive: "M-1,7L7,-1M5,7L7,5M-1,1L1,-1", help: "M3,0V6", handover: "M0,3H6", replan: "M0,3H6M3,0V6" };
  for (const [id, d] of Object.entries(textures)) {
    const pattern = shape(defs, "pattern", id, { id, width: 6, height: 6, patternUnits: "userSpaceOnUse" });
    shape(pattern, "rect", "ground", { width: 6, height: 6 });
    shape(pattern, "path", "hatch", { d });
  }
  const size = { markerWidth: 11, markerHeight: 11, markerUnits: "userSpaceOnUse" };
  const tip = shape(defs, "marker", "", { id: "tip", viewBox: "0 0 10 10", refX: 9, refY: 5, orient: "auto", ...size });
  shape(tip, "path", "tip", { d: "M0,0L10,5L0,10Z" });
}
