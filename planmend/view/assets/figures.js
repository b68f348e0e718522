// A manager's figures: of a service, or in the report of one that has stopped.

const MOST_BARS = 12;

function managersFigures(parent) {
  const [box, , body] = panel(parent, "Figures", "figures");
  const tiles = add(body, "div", "tiles");
  const shares = table(body, ["Robot", "Busy, waiting and charging, of all the time"]);
  const waits = add(body, "p", "soft");

  function draw({ figures, now }) {
    box.attr("hidden", figures ? null : "");
    if (!figures) return;
    const shown = [["goals an hour", figures.goals_an_hour], ["mean lead time", figures.mean_lead_time], ["done late", figures.late], ["mean lateness", figures.mean_lateness]];
    tiles.selectAll("div").data(shown).join("div").each(function ([label, value]) {
      add(d3.select(this).text(""), "strong", "reading", value === null ? "none" : (Math.round(value * 10) / 10).toLocaleString("en"));
      add(d3.select(this), "span", "soft", label);
    });
    const robots = d3.sort(Object.entries(figures.robots), ([, times]) => -times.waiting).slice(0, MOST_BARS);
    fillBy(shares, d3.sort(robots, ([name]) => name), ([name]) => name, ([name, times]) => {
      const parts = ["busy", "waiting", "charging"].map((kind) => [kind, Math.round((100 * times[kind]) / (now || 1))]);
      const words = parts.map(([kind, share]) => `${share}% ${kind}`).join(", ");
      return [[name], [words, (cell) => {
        const bar = add(cell, "div", "shares");
        for (const [kind, share] of parts) add(bar, "span", kind).style("width", `${share}%`);
        add(cell, "div", "soft small", words);
      }]];
    });
    const longest = Object.entries(figures.waits).slice(0, 5).map(([place, time]) => `${place} (${moment(time)})`);
    const others = Object.keys(figures.robots).length > MOST_BARS ? `These are the ${MOST_BARS} robots that wait most. ` : "";
    waits.text(others + (longest.length ? `Robots wait most at ${longest.join(", ")}.` : ""));
  }

  return { draw };
}
