// Where each place is drawn: at the scenario's coordinates, on a grid found from the lanes, or by springs.
// A point's y is downwards, and its unit is whatever the coordinates have, or else one lane.

const GRID_PLACES = 64; // a smaller map is drawn as a graph, whatever its shape

const neighboursOf = (lanes) =>
  d3.rollup(lanes.flatMap(([a, b]) => [[a, b], [b, a]]), (some) => some.map((ends) => ends[1]), (ends) => ends[0]);

function hopsFrom(start, neighbours, most = Infinity) {
  const hops = new Map([[start, 0]]);
  for (const [here, far] of hops) {
    if (far < most) for (const next of neighbours.get(here) ?? []) if (!hops.has(next)) hops.set(next, far + 1);
  }
  return hops;
}

/** If every name ends in a column and a row, and those agree with the lanes. */
function byNames(names, neighbours) {
  const points = new Map(names.map((name) => [name, name.match(/(\d+)\D(\d+)$/)?.slice(1).map(Number)]));
  const beside = (a, b) => Math.abs(a[0] - b[0]) + Math.abs(a[1] - b[1]) === 1;
  const fits = (name) => (neighbours.get(name) ?? []).every((other) => beside(points.get(name), points.get(other)));
  const distinct = new Set(Array.from(points.values(), String)).size === names.length;
  return names.length > 3 && distinct && names.every((name) => points.get(name)) && names.every(fits) ? points : null;
}

/** Points from the hops to four far corners, which on a grid gives each cell its row and column. */
function byHops(names, neighbours) {
  const farthest = (hops) => d3.greatest(hops, ([, far]) => far)[0];
  const from = (place) => hopsFrom(place, neighbours);
  const a = from(farthest(from(d3.greatest(names, (name) => neighbours.get(name)?.length ?? 0))));
  const b = from(farthest(a));
  const c = from(farthest(from(d3.greatest(a.keys(), (name) => Math.min(a.get(name), b.get(name))))));
  const d = from(farthest(c));
  const points = new Map(names.map((name) => {
    const [along, across] = [a.get(name) - b.get(name), c.get(name) - d.get(name)];
    return [name, [(along + across) / 4, (along - across) / 4]];
  }));
  const distinct = new Set(Array.from(points.values(), String)).size;
  return names.length >= GRID_PLACES && distinct >= 0.95 * names.length ? points : null;
}

/** A spring between every two places, as long as the way between them. Of a few tries, the least strained. */
function bySprings(names, neighbours, given) {
  const STRIDE = 70;
  const reach = names.length > 120 ? 3 : Infinity;
  const within = new Set(names);
  const springs = names.flatMap((source) =>
    Array.from(hopsFrom(source, neighbours, reach), ([target, far]) => ({ source, target, far }))
      .filter(({ target }) => source < target && within.has(target)));
  const spread = d3.max([0, 1], (axis) => d3.max(given.values(), (p) => p[axis]) - d3.min(given.values(), (p) => p[axis]));
  const unit = spread ? (STRIDE * Math.sqrt(names.length)) / spread : STRIDE;
  const luck = d3.randomLcg(1);
  const tries = d3.range(names.length > 30 ? 1 : 8).map(() => {
    const nodes = names.map((name) =>
      (given.has(name) ? { name, fx: given.get(name)[0] * unit, fy: given.get(name)[1] * unit } : { name, x: 200 * luck(), y: 200 * luck() }));
    const links = springs.map((spring) => ({ ...spring }));
    d3.forceSimulation(nodes)
      .force("links", d3.forceLink(links).id((node) => node.name).distance((s) => STRIDE * s.far).strength((s) => 0.3 / s.far ** 2))
      .force("apart", d3.forceManyBody().strength(-120))
      .force("x", d3.forceX(d3.mean(nodes, (node) => node.fx) ?? 0).strength(0.01))
      .force("y", d3.forceY(d3.mean(nodes, (node) => node.fy) ?? 0).strength(0.03))
      .stop().tick(springs.length > 20000 ? 40 : 300);
    const strain = d3.sum(links, ({ source: a, target: b, far }) => (Math.hypot(a.x - b.x, a.y - b.y) / STRIDE / far - 1) ** 2);
    return { nodes, strain };
  });
  const points = new Map(d3.least(tries, (attempt) => attempt.strain).nodes.map(({ name, x, y }) => [name, [x / unit, y / unit]]));
  return given.size ? points : widened(points);
}

/** Turned so that the longest side lies across, and stretched that way, as a screen is. */
function widened(points) {
  const turned = (angle) => Array.from(points.values(), ([x, y]) => [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)]);
  const flattest = d3.least(d3.range(0, Math.PI, 0.05).map(turned), (some) => d3.variance(some, ([, y]) => y));
  return new Map([...points.keys()].map((name, n) => [name, [1.4 * flattest[n][0], flattest[n][1]]]));
}

/** The scenario's floors. Without any, the parts that only lifts join, unless the places have coordinates. */
function floorsOf(layout, neighbours) {
  const left = new Set(layout.places.map(({ name }) => name));
  const take = (names) => names.filter((name) => left.delete(name));
  const floors = layout.floors.map(({ name, places, walls }) => ({ name: layout.labels[name] ?? name, names: take(places), walls }));
  if (layout.lifts.length && !floors.length && !layout.places.some(({ at }) => at)) {
    for (const landing of layout.lifts.flatMap((lift) => lift.landings)) {
      if (left.has(landing)) floors.push({ name: `Floor ${floors.length + 1}`, names: take([...hopsFrom(landing, neighbours).keys()]), walls: [] });
    }
  }
  return [...floors, { name: "", names: [...left], walls: [] }].filter((floor) => floor.names.length);
}

function pointsOf(names, lanes, given) {
  const own = new Map(names.filter((name) => given.has(name)).map((name) => [name, given.get(name)]));
  if (own.size === names.length) return own;
  const within = new Set(names);
  const neighbours = neighboursOf(lanes.filter(([a, b]) => within.has(a) && within.has(b)));
  const isJoined = hopsFrom(names[0], neighbours).size === names.length;
  const grid = own.size ? null : byNames(names, neighbours) ?? (isJoined ? byHops(names, neighbours) : null);
  return grid ?? bySprings(names, neighbours, own);
}

/** Moves each floor into a table of them, with as many columns as suit a frame of this shape. */
function packFloors(floors, gap, aspect) {
  const [width, height] = [0, 1].map((axis) => d3.max(floors, ({ box }) => box[axis + 2] - box[axis]) + gap);
  const columns = d3.least(d3.range(1, floors.length + 1), (n) => Math.max((n * width) / aspect, Math.ceil(floors.length / n) * height));
  floors.forEach((floor, number) => {
    const [dx, dy] = [(number % columns) * width - floor.box[0], Math.floor(number / columns) * height - floor.box[1]];
    floor.shift = ([x, y]) => [x + dx, y + dy];
    floor.box = [...floor.shift(floor.box), ...floor.shift(floor.box.slice(2))];
  });
}

/** Of the four sides of a place, the one with the most room, as a step of one. */
function openSide(place, points, neighbours, unit) {
  const [x, y] = points.get(place);
  const near = [...hopsFrom(place, neighbours, 2).keys()].map((name) => points.get(name));
  const room = ([dx, dy]) => d3.sum(near, (point) => Math.min(unit, distance([x + dx * unit, y + dy * unit], point)));
  return d3.greatest([[0, 1], [0, -1], [-1, 0], [1, 0]], room);
}

/** A lift is drawn on each floor that it serves: where the scenario says, or else beside its landing. */
function liftPoints(layout, points, neighbours, unit) {
  const beside = (landing) => openSide(landing, points, neighbours, unit).map((step, axis) => points.get(landing)[axis] + step * unit);
  return new Map(layout.lifts.map(({ name, at, landings }) =>
    [name, new Map(landings.map((landing) => [landing, at ? [at[0], -at[1]] : beside(landing)]))]));
}

/** `aspect` is the width of the frame over its height. */
function arrange(layout, aspect) {
  const neighbours = neighboursOf(layout.lanes);
  const given = new Map(layout.places.filter(({ at }) => at).map(({ name, at }) => [name, [at[0], -at[1]]]));
  const floors = floorsOf(layout, neighbours);
  const floorOf = new Map(floors.flatMap((floor) => floor.names.map((name) => [name, floor])));
  const own = new Map(floors.flatMap((floor) => [...pointsOf(floor.names, layout.lanes, given)]));
  const level = layout.lanes.filter(([a, b]) => floorOf.get(a) === floorOf.get(b)).map(([a, b]) => [own.get(a), own.get(b)]);
  const unit = d3.median(level, (ends) => distance(...ends)) || 1;
  const isStep = ([a, b]) => Math.abs(Math.abs(a[0] - b[0]) + Math.abs(a[1] - b[1]) - unit) + Math.abs(distance(a, b) - unit) < unit / 50;
  const isGrid = own.size >= GRID_PLACES && level.length > 0 && level.every(isStep);
  const lifts = liftPoints(layout, own, neighbours, unit);
  for (const floor of floors) {
    const shafts = [...lifts.values()].flatMap((stops) => [...stops].filter(([landing]) => floorOf.get(landing) === floor).map(([, point]) => point));
    floor.walls = floor.walls.map(([x1, y1, x2, y2]) => [[x1, -y1], [x2, -y2]]);
    const all = [...floor.names.map((name) => own.get(name)), ...floor.walls.flat(), ...shafts];
    const margin = unit * (floor.walls.length ? 0.25 : isGrid ? 0.5 : own.size > 24 ? 0.8 : 0.35);
    const [[left, right], [top, bottom]] = [0, 1].map((axis) => d3.extent(all, (point) => point[axis]));
    floor.box = [left - margin, top - margin, right + margin, bottom + margin];
  }
  packFloors(floors, 0.09 * d3.max(floors, ({ box }) => box[2] - box[0]), aspect);
  for (const floor of floors) floor.walls = floor.walls.map((ends) => ends.map(floor.shift));
  const points = new Map(Array.from(own, ([name, point]) => [name, floorOf.get(name).shift(point)]));
  const size = [2, 3].map((side) => d3.max(floors, ({ box }) => box[side]));
  for (const stops of lifts.values()) for (const [landing, point] of stops) stops.set(landing, floorOf.get(landing).shift(point));
  return { layout, floors, floorOf, points, neighbours, lifts, unit, isGrid, size };
}
