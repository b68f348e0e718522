// Tables that can be searched, filtered and paged, and whose rows stay put while they are redrawn.

const PAGE_ROWS = 25;

const stateBadge = (signs, state) => [state, (cell) => badge(cell, signs[state][0], state, signs[state][1])];
const asFact = (text) => [text, (cell) => add(cell, "span", "fact", text ?? "")];

/**
 * A cell is what it shows, and perhaps a function that draws that. It is drawn again only if that changes.
 * A cell with `act` is a button, which keeps its element. Moving a row would lose the focus, so that is put back.
 */
function fillBy(body, rows, keyOf, cellsOf) {
  const focused = body.node().contains(document.activeElement) && document.activeElement;
  body.selectAll("tr").data(rows, keyOf).join("tr").each(function (row) {
    d3.select(this).selectAll("td").data(cellsOf(row)).join("td").each(function (given) {
      const cell = d3.select(this);
      if (given.act) {
        if (cell.select("button").empty()) add(cell.text(""), "button", given.classes).attr("type", "button");
        const own = set(cell.select("button"), { "aria-label": given.label, "aria-pressed": given.pressed });
        if (own.on("click", once(given.act, this)).text() !== given.text) own.text(given.text);
        this.shown = undefined;
      } else if (!("shown" in this) || this.shown !== (given[0] ?? null)) {
        this.shown = given[0] ?? null;
        cell.text(given[1] ? "" : (given[0] ?? ""));
        given[1]?.(cell);
      }
    });
  });
  if (!focused || focused === document.activeElement) return;
  (focused.isConnected ? focused : body.node().closest("[tabindex]")).focus({ preventScroll: true });
}

/** `changed` is called when the user has changed the `query`. */
function pagedList(parent, title, id, heads, states, changed) {
  const [box, head, body] = panel(parent, title, id);
  const query = { search: "", state: "", page: 0 };
  const ask = (change) => { Object.assign(query, { page: 0 }, change); changed(); };
  const tools = add(head, "div", "row tools");
  const search = shape(tools, "input", "", { type: "search", placeholder: "Search", maxlength: 1000, "aria-label": `Search the ${title.toLowerCase()}` });
  search.on("input", () => ask({ search: search.property("value") }));
  const filter = choice(tools, "", [["", "any state"], ...states.map((state) => [state, state])], (state) => ask({ state }));
  filter.attr("aria-label", `State of the ${title.toLowerCase()}`);
  const rows = table(scroller(body, title), heads);
  const foot = add(body, "div", "row pager");
  const note = add(foot, "span", "soft");
  const turns = [["Previous", -1], ["Next", 1]].map(([text, step]) =>
    button(foot, text, function () { if (this.ariaDisabled !== "true") ask({ page: query.page + step }); })
      .attr("aria-label", `${text} page of the ${title.toLowerCase()}`));

  /** One page of rows. `total` may be unknown. */
  function show(page, more, total, keyOf, cellsOf) {
    if (!page.length && query.page) return ask({ page: query.page - 1 });
    const [first, isFiltered] = [query.page * PAGE_ROWS, query.search || query.state];
    fillBy(rows, page, keyOf, cellsOf);
    note.text(page.length ? `${first + 1} to ${first + page.length}${total ? ` of ${total.toLocaleString("en")}` : ""}` : isFiltered ? "None fits." : "None yet.");
    turns.forEach((turn, n) => set(turn, { "aria-disabled": ![query.page, more][n], hidden: query.page || more ? null : "" }));
    foot.attr("hidden", query.page || more || !page.length ? null : "");
  }

  /** The same, from all the rows. `textOf` gives a row's words. */
  function showFrom(all, textOf, keyOf, cellsOf) {
    const words = query.search.toLowerCase().split(/\s+/).filter(Boolean);
    const hasWords = (row) => words.every((word) => textOf(row).toLowerCase().includes(word));
    const fitting = all.filter((row) => [row.state, ""].includes(query.state) && hasWords(row));
    const end = (query.page + 1) * PAGE_ROWS;
    tools.attr("hidden", all.length > 8 || words.length || query.state ? null : "");
    show(fitting.slice(end - PAGE_ROWS, end), fitting.length > end, fitting.length, keyOf, cellsOf);
  }

  const only = (state) => { filter.property("value", state); ask({ state }); };
  return { box, rows, query, show, showFrom, only };
}
