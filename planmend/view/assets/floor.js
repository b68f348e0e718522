// A map of many places, such as a warehouse: small marks, with their names in tooltips.

function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [here, far] of hops) {
    for (const next of neighbours.get(here) ?? []) if (!hops.has(next)) hops.set(next, far + 1);
  }
  return hops;
}

/** Points from the hops to four far corners, which on a grid gives each cell its row and column. */
function survey(places, ways) {
  const neighbours = neighboursOf(ways);
  const farthest = (hops) => d3.greatest(hops, ([, far]) => far)[0];
  const from = (place) => hopsFrom(place, neighbours);
  const a = from(farthest(from(d3.greatest(places, ({ name }) => neighbours.get(name)?.length ?? 0).name)));
  const b = from(farthest(a));
  const between = d3.greatest(a.keys(), (name) => Math.min(a.get(name), b.get(name)));
  const c = from(farthest(from(between)));
  const d = from(farthest(c));
  const points = new Map(Array.from(a.keys(), (name) => {
    const [along, across] = [a.get(name) - b.get(name), c.get(name) - d.get(name)];
    return [name, [(along + across) / 4, (along - across) / 4]];
  }));
  const distinct = new Set(Array.from(points.values(), String)).size;
  return distinct >= 0.95 * places.length && points.size === places.length ? points : null;
}

/** The points in a box that gives each place about `CELL` square, with the longer side across. */
function fitted(points, upright) {
  const CELL = 26;
  const extents = [0, 1].map((axis) => d3.extent(points.values(), (point) => point[axis]));
  const sides = extents.map(([low, high]) => high - low);
  const unit = Math.min(
    (CELL * Math.sqrt(points.size)) / Math.sqrt(sides[0] * sides[1] || 1), (CELL * points.size) / d3.max([...sides, 1]));
  const [x, y] = upright || sides[0] >= sides[1] ? [0, 1] : [1, 0];
  const at = (point, axis) => CELL + unit * (point[axis] - extents[axis][0]);
  return [new Map(Array.from(points, ([name, p]) => [name, [at(p, x), at(p, y)]])), [x, y].map((axis) => 2 * CELL + unit * sides[axis])];
}

/** Null if the map is small enough to be drawn with its names. */
function floorPlan(places, ways) {
  if (places.length < 64) return null;
  if (places.every((place) => place.at)) return fitted(new Map(places.map(({ name, at }) => [name, [at[0], -at[1]]])), true);
  const grid = places.some((place) => place.at) ? null : survey(places, ways);
  if (grid) return fitted(grid, false);
  return places.length > 150 ? fitted(layOut(places, ways, 1240, 680), true) : null;
}

/** Draws the floor once. Returns the function that shows how things stand on it. */
function drawFloor(svg, [points, [width, height]], ways, lanes) {
  const line = (way) => `M${way.ends.map((end) => points.get(end)).join("L")}`;
  const move = ([x, y]) => `translate(${x},${y})`;
  svg.text("").attr("viewBox", `0 0 ${width} ${height}`).classed("floor", true);
  shape(svg, "path", "aisle", { d: ways.map(line).join("") });
  add(svg, "g").selectAll("circle").data(points).join("circle").attr("class", "spot").attr("r", 9)
    .attr("transform", ([, point]) => move(point)).append("title").text(([name]) => name);
  const [closures, stock] = [add(svg, "g"), add(svg, "g")];
  const tokens = add(svg, "g").selectAll("g").data(lanes.map((lane) => lane.agent)).join("g").attr("class", "token");
  shape(tokens, "rect", "", { x: -12, y: -10, width: 24, height: 20, rx: 9 });
  const short = lanes.every((lane) => lane.agent.length <= 3);
  shape(tokens, "text", "middle", { y: 4 }).text((agent, row) => (short ? agent : row + 1));
  add(tokens, "title", "", String);

  return ({ shut, things, whereabouts, dead }) => {
    closures.selectAll("g").data(shut, (way) => String(way.ends)).join((fresh) => fresh.append("g").each(function (way) {
      const [a, b] = way.ends.map((end) => points.get(end));
      shape(d3.select(this), "path", "way failure", { d: line(way) });
      sign(shape(d3.select(this), "g", "cross", { transform: move(d3.interpolate(a, b)(0.5)) }), "lost");
    }));
    const names = ([place, facts]) => `${facts.map((fact) => fact.thing).join(", ")} at ${place}`;
    stock.selectAll("rect").data(things, names).join((fresh) =>
      shape(fresh, "rect", "stock", { x: -6, y: -6, width: 12, height: 12, transform: ([place]) => move(points.get(place)) })
        .call((marks) => add(marks, "title", "", names)));
    tokens.each(function (agent, row) {
      const point = whereabouts(agent);
      set(d3.select(this), { display: point ? null : "none", transform: point && move(point) }).classed("gone", dead(row));
    });
  };
}
