// Places and links, with the agents moving along them.

const STRIDE = 70;

const neighboursOf = (ways) =>
  d3.rollup(ways.flatMap(({ ends }) => [ends, ends.toReversed()]), (some) => some.map((e) => e[1]), (e) => e[0]);

/** A spring between every two places, as long as the way between them. Far ones pull less. */
function springs(places, ways) {
  const neighbours = neighboursOf(ways);
  const reach = places.length > 120 ? 3 : Infinity;
  return places.flatMap(({ name: source }) => {
    const hops = new Map([[source, 0]]);
    for (const [here, far] of hops) {
      if (far < reach) for (const next of neighbours.get(here) ?? []) if (!hops.has(next)) hops.set(next, far + 1);
    }
    return Array.from(hops, ([target, far]) => ({ source, target, far })).filter((s) => s.source < s.target);
  });
}

/** Each place's point in a box: the scenario's own, or else from the least strained of a few tries. */
function layOut(places, ways, width, height) {
  const given = places.filter((place) => place.at);
  const spread = d3.max([0, 1], (axis) => d3.max(given, (p) => p.at[axis]) - d3.min(given, (p) => p.at[axis]));
  const unit = (STRIDE * Math.sqrt(places.length)) / (spread || 1);
  const [all, luck] = [springs(places, ways), d3.randomLcg(1)];
  const tries = d3.range(places.length > 30 ? 1 : 8).map(() => {
    const nodes = places.map(({ name, at }) =>
      (at ? { name, fx: at[0] * unit, fy: -at[1] * unit } : { name, x: 200 * luck(), y: 200 * luck() }));
    const links = all.map((spring) => ({ ...spring }));
    d3.forceSimulation(nodes)
      .force("links", d3.forceLink(links).id((node) => node.name).distance((s) => STRIDE * s.far).strength((s) => 0.3 / s.far ** 2))
      .force("apart", d3.forceManyBody().strength(-120))
      .force("x", d3.forceX(d3.mean(nodes, (node) => node.fx) ?? 0).strength(0.01))
      .force("y", d3.forceY(d3.mean(nodes, (node) => node.fy) ?? 0).strength(0.03))
      .stop().tick(all.length > 20000 ? 40 : 300);
    const strain = d3.sum(links, ({ source: a, target: b, far }) => (Math.hypot(a.x - b.x, a.y - b.y) / STRIDE / far - 1) ** 2);
    return { nodes, strain };
  });
  const { nodes } = d3.least(tries, (attempt) => attempt.strain);
  const scale = (key, size, before, after) => d3.scaleLinear(d3.extent(nodes, (n) => n[key]), [before, size - after]);
  const [x, y] = [scale("x", width, 70, 70), scale("y", height, 70, 50)];
  return new Map(nodes.map((node) => [node.name, [x(node.x), y(node.y)]]));
}

/** In a large team, long names would bury the map. */
const isNumbered = ({ lanes, onFloor }) =>
  (onFloor || lanes.length > 12) && lanes.some((lane) => lane.agent.length > (onFloor ? 3 : 4));

function map(parent, view) {
  const [box, , body] = panel(parent, "Map", "map");
  const svg = shape(body, "svg", "map", { role: "img", "aria-label": "Places, links and agents at the cursor" });
  const trouble = add(body, "p", "soft");
  let scene, ways, points, layout, links, spots, tokens, located, trips, crowded, floor, showFloor, unsettled;
  const holds = (fact) => entryAt(fact.history, view.t)?.holds ?? false;
  const changed = (fact) => (fact.role === "barrier") === holds(fact) && (fact.role === "barrier" || entryAt(fact.history, view.t));

  function draw(fresh) {
    scene = fresh;
    box.attr("hidden", scene.map ? null : "");
    if (!scene.map) return;
    const { places, facts } = scene.map;
    const byEnds = d3.group(facts.filter((fact) => "from" in fact), (fact) => JSON.stringify([fact.from, fact.to].sort()));
    ways = Array.from(byEnds, ([key, some]) => ({ ends: JSON.parse(key), facts: some }));
    located = facts.filter((fact) => "place" in fact);
    trips = d3.group(scene.map.trips, (trip) => trip.thing);
    crowded = scene.lanes.length > 12;
    box.classed("large", places.length > 20 || crowded);
    const grown = Math.max(1, Math.sqrt(places.length / 50));
    const [width, height] = box.classed("large") ? [1240 * grown, 680 * grown] : [620, 340];
    unsettled = ways.filter((way) => way.facts.some((fact) => fact.role === "barrier" || fact.history.length > 1));
    const key = JSON.stringify([places, [...byEnds.keys()], scene.lanes.length]);
    if (key !== layout) {
      [layout, floor] = [key, floorPlan(places, ways)];
      points = floor?.[0] ?? layOut(places, ways, width, height);
      showFloor = floor && drawFloor(svg, floor, ways, scene.lanes);
    }
    scene.onFloor = Boolean(floor);
    if (floor) return;
    svg.text("").attr("viewBox", `0 0 ${width} ${height}`);
    links = add(svg, "g").selectAll("g").data(ways).join("g").each(function (way) {
      const [a, b] = way.ends.map((end) => points.get(end));
      const group = d3.select(this);
      shape(group, "line", "way", { x1: a[0], y1: a[1], x2: b[0], y2: b[1] });
      sign(shape(group, "g", "cross", { transform: `translate(${d3.interpolate(a, b)(0.5)})` }), "lost");
      add(group, "title", "", way.facts.filter((fact) => fact.role === "link").map((fact) => fact.text).join("\n"));
    });
    spots = add(svg, "g").selectAll("g").data(places).join("g").attr("transform", (p) => `translate(${points.get(p.name)})`);
    shape(spots, "circle", "place", { r: 8 });
    shape(spots, "text", "halo middle", { y: 23, "font-weight": 600 }).text((place) => clip(place.name, 24));
    shape(spots, "text", "halo middle soft things", { y: 37 });
    tokens = add(svg, "g").selectAll("g").data(scene.lanes).join("g").attr("class", "token");
    const name = (lane, row) => (isNumbered(scene) ? String(row + 1) : clip(lane.agent, 16));
    const wide = (lane, row) => widthOf([name(lane, row)]) + 14;
    shape(tokens, "rect", "", { x: (...d) => -wide(...d) / 2, y: -9, width: wide, height: 18, rx: 9 });
    shape(tokens, "text", "middle", { y: 4 }).text(name);
    add(tokens, "title", "", (lane) => lane.agent);
  }

  function whereabouts(agent, standing) {
    const trip = trips.get(agent)?.findLast(({ start, end }) => start < view.t && view.t < (end ?? Infinity));
    if (!trip) return points.get(standing.get(agent));
    const part = Math.min(1, (view.t - trip.start) / (trip.due - trip.start));
    return points.has(trip.to) ? d3.interpolate(points.get(trip.from), points.get(trip.to))(part) : undefined;
  }

  const isDead = (lane) => lane.spans.some(({ text, start, end }) => text === "has crashed" && start <= view.t && (view.t < (end ?? Infinity) || end === scene.now));
  const marked = (facts) => facts.filter((fact) => fact.role === "mark" && entryAt(fact.history, view.t).fault);

  function seek() {
    if (!scene.map) return;
    const present = located.filter(holds);
    const shut = unsettled.filter((way) => way.facts.some(changed));
    const things = d3.group(present.filter((fact) => fact.role !== "agent"), (fact) => fact.place);
    const standing = new Map(present.filter((fact) => fact.role === "agent").map((fact) => [fact.thing, fact.place]));
    if (floor) showFloor({ shut, things, whereabouts: (agent) => whereabouts(agent, standing), dead: (row) => isDead(scene.lanes[row]) });
    else showNamed(things, standing);
    const closed = [
      ...shut.flatMap((way) => way.facts.filter(changed)).map((fact) => `${fact.text} ${fact.role === "barrier" ? "holds" : "is gone"}`),
      ...marked(present).map((fact) => `${fact.text} holds`),
    ];
    const numbered = isNumbered(scene) ? " Agents go by their numbers in the table." : "";
    const key = floor ? " A square is a thing: point at it for its name." : "";
    trouble.text((closed.length ? `In the way: ${closed.slice(0, 6).join(", ")}${closed.length > 6 ? `, and ${closed.length - 6} more` : ""}.` : "Nothing is in the way.") + numbered + key);
  }

  function showNamed(things, standing) {
    links.each(function (way) {
      const why = way.facts.filter(changed);
      const opens = !why.length && !way.facts.some((fact) => fact.role === "link" && holds(fact));
      const group = d3.select(this).attr("display", opens ? "none" : null);
      group.select("line").classed("failure", why.length > 0);
      group.select(".cross").attr("display", why.length ? null : "none");
    });
    spots.each(function ({ name }) {
      const here = things.get(name) ?? [];
      d3.select(this).select("circle").classed("noted", marked(here).length > 0);
      d3.select(this).select(".things").text(clip([...new Set(here.map((fact) => fact.thing))].join(", "), 26));
    });
    const placed = [];
    tokens.each(function (lane) {
      const point = whereabouts(lane.agent, standing);
      const dead = isDead(lane);
      const token = d3.select(this).attr("display", point ? null : "none").classed("gone", dead);
      token.select("text").attr("text-decoration", dead ? "line-through" : null);
      if (!point) return;
      const wide = Number(token.select("rect").attr("width"));
      const abreast = crowded ? 3 : 1;
      const slot = (n) => [point[0] + (crowded ? ((n + 1) % 3) - 1 : 0) * 40, point[1] - 19 * (1 + Math.floor(n / abreast))];
      const clashes = ([x, y]) => placed.some((other) => Math.abs(other.y - y) < 18 && Math.abs(other.x - x) < (other.wide + wide) / 2);
      const [x, y] = d3.range(12).map(slot).find((spot) => !clashes(spot)) ?? slot(0);
      placed.push({ x, y, wide });
      token.attr("transform", `translate(${x},${y})`);
    });
  }

  return { draw, seek };
}
