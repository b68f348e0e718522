// The same faults with more and more recovery levels: a small bar chart for each measure.

function comparisonChart(main, rows) {
  const seconds = (s) => (s < 1e-3 ? `${Math.round(s * 1e6)} µs` : s < 1 ? `${(s * 1e3).toFixed(1)} ms` : `${s.toFixed(1)} s`);
  const measures = [
    ["Goals met", (row) => row.goals - row.unmet.length, d3.max, String],
    ["Makespan", (row) => row.makespan, d3.min, moment],
    ["Planner calls", (row) => row.planner_calls, d3.min, String],
    ["Messages", (row) => row.messages, d3.min, String],
    ["Actions changed", (row) => row.changed, d3.min, String],
    ["Time spent mending", (row) => row.recovery_seconds, d3.min, seconds],
  ];
  const body = panel(main, "The same faults, by the recovery levels allowed", "comparison")[2];
  const grid = add(body, "div", "charts");
  for (const [title, value, best, format] of measures) {
    const chart = add(grid, "div");
    add(chart, "h3", "", title);
    const x = d3.scaleLinear([0, d3.max(rows, value) || 1], [0, 150]);
    const told = rows.map((row) => `${row.recovery.join(", ")}: ${format(value(row))}`).join("; ");
    const svg = shape(chart, "svg", "", { viewBox: `0 0 380 ${rows.length * 26}`, role: "img", "aria-label": `${title}. ${told}` });
    rows.forEach((row, number) => {
      const y = number * 26;
      const leads = value(row) === best(rows, value) && new Set(rows.map(value)).size > 1;
      shape(svg, "text", "soft end", { x: 146, y: y + 15 }).text(row.recovery.join(", "));
      shape(svg, "rect", leads ? "measure best" : "measure", { x: 154, y: y + 1, width: Math.max(1, x(value(row))), height: 20, rx: 3 });
      shape(svg, "text", "", { x: 160 + x(value(row)), y: y + 15 }).text(format(value(row)));
    });
  }
  add(body, "p", "soft", "The best of each is hatched.");
}
