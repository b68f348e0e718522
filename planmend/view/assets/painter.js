// Painting the map on a canvas. The floor is painted only when the view moves, and the rest in every frame.

const STATE_INKS = { busy: "robot", charging: "reactive", idle: "soft", waiting: "warn", slow: "bad", paused: "warn", mending: "bad", absent: "bad" };
const BOLT = new Path2D("M2,-8L-5,1.5H-0.5L-2,8L5,-1.5H0.5Z");
const CROSS = new Path2D("M-5,-5L5,5M5,-5L-5,5");
const ARROWS = new Path2D("M-4,-1.5L0,-6L4,-1.5ZM-4,1.5L0,6L4,1.5Z");
const STATE_GLYPHS = {
  waiting: new Path2D("M-4,-5H4L0,0L4,5H-4L0,0Z"),
  paused: new Path2D("M-4,-5h3v10h-3ZM1,-5h3v10h-3Z"),
  slow: new Path2D("M-1.3,-6h2.6v7.5h-2.6ZM-1.3,3.3h2.6v2.7h-2.6Z"),
  absent: new Path2D("M-5,-3L-3,-5L5,3L3,5ZM3,-5L5,-3L-3,5L-5,3Z"),
  mending: BOLT,
  charging: BOLT,
};

/** Two or three letters that fit on a robot. */
function initials(name) {
  const digits = name.match(/\d{1,3}$/)?.[0];
  if (name.length <= 3) return name;
  if (digits) return digits.length > 2 ? digits : name[0] + digits;
  const parts = name.split(/[_-]+/).filter(Boolean);
  return parts.length > 1 ? parts[0][0] + parts.at(-1)[0] : name.slice(0, 2);
}

function paintGrid(pen) {
  const { site, step, c } = pen;
  const side = step > 7 ? step - 1 : step + 0.6;
  c.fillStyle = pen.inks.ground;
  for (const point of site.points.values()) {
    const [x, y] = pen.at(point);
    if (pen.sees([x, y], step)) c.fillRect(x - side / 2, y - side / 2, side, side);
  }
  pen.lines("wall", clamp(step / 9, 1, 3), (site.partitions ??= partitions(site)).map(([a, b]) => across(pen.at(a), pen.at(b), step)));
}

/** The pairs of cells that lie side by side, with no lane between them. */
function partitions({ points, unit, neighbours }) {
  const key = ([x, y]) => `${Math.round((4 * x) / unit)} ${Math.round((4 * y) / unit)}`;
  const cells = new Map(Array.from(points, ([name, point]) => [key(point), name]));
  return [...points].flatMap(([name, [x, y]]) => [[x + unit, y], [x, y + unit]].map((point) => [name, cells.get(key(point))]))
    .filter(([name, other]) => other && !neighbours.get(name)?.includes(other));
}

function paintFloor(pen) {
  const { site, step, radius } = pen;
  for (const { name, box, walls } of site.floors) {
    const [[left, top], [right, bottom]] = [pen.at(box), pen.at(box.slice(2))];
    const slab = new Path2D();
    if (name || site.isGrid) slab.roundRect(left, top, right - left, bottom - top, site.isGrid ? 2 : 8);
    else slab.roundRect(0, 0, pen.width, pen.height, 8);
    pen.fill(site.isGrid ? "line" : "ground", slab);
    pen.stroke("line", 1, slab);
    pen.lines("wall", 2, walls.map((ends) => ends.map((end) => pen.at(end))));
    if (name) pen.name("ink", name, [[left + 4 + 3.3 * name.length, top - 9]], 700);
  }
  const lanes = site.isGrid ? site.layout.lanes.filter(([a, b, both]) => !both || site.floorOf.get(a) !== site.floorOf.get(b)) : site.layout.lanes;
  const [level, between] = [true, false].map((same) => lanes.filter(([a, b]) => (site.floorOf.get(a) === site.floorOf.get(b)) === same));
  const ends = (some) => some.map(([a, b]) => [pen.at(a), pen.at(b)]);
  if (site.isGrid) paintGrid(pen);
  else pen.lines("lane", clamp(step / 9, 1, 6), ends(level));
  pen.lines("lane", 1.5, ends(between), [5, 5]);
  pen.lines("soft", 1.5, ends(level.filter(([, , both]) => !both)).map(([a, b]) => across(a, b, clamp(step / 3, 3, 9), 0.5)));
  for (const stops of site.lifts.values()) pen.lines("lane", 3, Array.from(stops, ([landing, point]) => [pen.at(landing), pen.at(point)]));
  const seen = [...site.points.keys()].filter((name) => pen.sees(pen.at(name), 0));
  if (!site.isGrid) pen.discs("lane", seen.map((name) => pen.at(name)), clamp(step / 7, 1.5, 8));
  for (const [place, kind] of Object.entries(site.layout.stations)) {
    const [point, side] = [pen.at(place), Math.max(7, 1.7 * radius)];
    pen.fill(kind === "charger" ? "reactive" : "soft", square(point, side));
    if (kind === "charger") pen.glyph("card", BOLT, point, 0.75 * side);
    else pen.text("card", "P", [point[0], point[1] + 1], 0.7 * side, 700);
  }
  const isNamed = (name) => (pen.label(name) !== name ? !/_v\d+$/.test(name) : !/\d/.test(name));
  const roomy = site.isGrid ? step > 75 : seen.length <= 24 || step > 85;
  for (const name of [...seen.filter(isNamed), ...(roomy ? seen.filter((x) => !isNamed(x)) : [])].slice(0, 600)) {
    const [x, y] = pen.at(name);
    const below = site.isGrid && roomy ? step / 2 - 8 : radius + 9;
    const isAbove = !site.isGrid && openSide(name, site.points, site.neighbours, site.unit)[1] < 0;
    const isLanding = [...site.lifts.values()].some((stops) => stops.has(name));
    if (!isLanding || roomy) pen.name("soft", pen.label(name), [[x, y + (isAbove ? -below : below)]]);
  }
}

function paintFixtures(pen, { things, doors, obstacles }) {
  const { site, radius } = pen;
  for (const { ends: [a, b], fact, opens } of site.layout.doors) {
    const [one, , other] = across(pen.at(a), pen.at(b), site.isGrid ? pen.step : 2 * radius);
    const part = d3.interpolate(one, other);
    const leaves = doors.has(fact) === opens ? [[one, [...part(0.12)]], [[...part(0.88)], other]] : [[one, other]];
    pen.lines("handover", clamp(radius / 3, 2, 4), leaves);
  }
  for (const [lift, stops] of site.lifts) {
    for (const point of stops.values()) {
      const [shaft, isHere] = [square(pen.at(point), 2.3 * radius), distance(point, things.get(lift)?.point ?? [NaN, NaN]) < 1e-6];
      pen.fill(isHere ? "handover" : "card", shaft);
      pen.stroke("handover", 1.5, shaft);
      pen.glyph(isHere ? "card" : "handover", ARROWS, pen.at(point), 1.7 * radius);
    }
  }
  for (const { ends, place } of obstacles) {
    const [a, b] = (ends ?? [place, place]).map((name) => pen.at(name));
    const [middle, size] = [across(a, b, 0)[1], clamp(1.3 * radius, 11, 18)];
    if (ends) pen.lines("bad", 2, [[a, b]], [4, 4]);
    pen.discs("bad", [middle], size / 2);
    pen.glyph("card", CROSS, middle, 0.75 * size, true);
  }
}

function paintWaits(pen, waits) {
  const most = d3.max(waits, ([, time]) => time);
  for (const [place, time] of waits.filter(([name]) => pen.site.points.has(name))) {
    const size = Math.max(5, pen.radius) * (1 + 1.2 * Math.sqrt(time / most));
    pen.discs("bad", [pen.at(place)], size, 0.1 + (0.45 * time) / most);
  }
}

function paintRoute(pen, robot, { route, targets }, others) {
  const stops = route.filter(({ place }) => pen.site.points.has(place));
  const floors = [pen.site.floorOf.get(robot.where), ...stops.map(({ place }) => pen.site.floorOf.get(place))];
  const legs = d3.pairs([robot.pixel, ...stops.map(({ place }) => pen.at(place))]);
  pen.lines("help", clamp(pen.radius / 2.5, 2.5, 5), legs.filter((_, n) => floors[n] === floors[n + 1]));
  pen.lines("help", 1.5, legs.filter((_, n) => floors[n] !== floors[n + 1]), [2, 5]);
  pen.discs("help", stops.filter(({ works }) => works).map(({ place }) => pen.at(place)), clamp(pen.radius / 2, 3.5, 6));
  for (const place of targets.filter((name) => pen.site.points.has(name))) pen.stroke("help", 2.5, circle(pen.at(place), pen.radius + 4), [5, 4]);
  const awaited = others.filter(({ name }) => robot.waitsFor.includes(name));
  pen.lines("warn", 2.5, awaited.map(({ pixel }) => [robot.pixel, pixel]), [6, 5]);
  for (const { pixel } of awaited) pen.stroke("warn", 2.5, circle(pixel, pen.radius + 5));
}

/** `heaps` are the things at each place. Loads are squares, and the others diamonds. */
function paintThings(pen, heaps) {
  const { site, radius, c } = pen;
  const side = Math.max(2.5, radius * (site.isGrid ? 1.15 : 0.95));
  for (const { point, names, hasLoad } of heaps) {
    const [x, y] = pen.at(point).map((value, axis) => value + (site.isGrid ? 0 : [1, -1][axis] * 0.95 * radius));
    if (!pen.sees([x, y])) continue;
    c.fillStyle = pen.inks[hasLoad ? "load" : "soft"];
    if (hasLoad) c.fillRect(x - side / 2, y - side / 2, side, side);
    else pen.glyph("soft", new Path2D(OUTCOMES.help[1]), [x, y], 1.2 * side);
    if (names.length > 1 && side > 8) pen.text("card", names.length, [x, y + 0.5], 0.8 * side, 700);
    if (!site.isGrid && pen.step > 85) pen.name("soft", names.map((name) => pen.label(name)).join(", "), [[x + 3 * radius, y - radius], [x - radius, y + 2 * radius + 22]]);
  }
}

function paintRobots(pen, robots, chosen) {
  const radius = Math.max(pen.radius, robots.length <= 20 ? 8 : 0), { c } = pen;
  const seen = robots.filter(({ pixel }) => pen.sees(pixel));
  for (const { pixel, state } of seen) if (STATE_INKS[state] === "bad") pen.stroke("bad", 2, circle(pixel, radius + 9), [3, 5]);
  if (chosen) pen.stroke("help", 3, circle(chosen.pixel, radius + 5));
  if (radius > 5) pen.discs("card", seen.map(({ pixel }) => pixel), radius + 1.5);
  for (const [state, some] of d3.group(seen, (robot) => robot.state)) pen.discs(STATE_INKS[state], some.map(({ pixel }) => pixel), radius);
  for (const { name, state, loads, charge, pixel: [x, y] } of radius > 5 ? seen : []) {
    if (radius > 7.5) pen.text("card", initials(name), [x, y + 0.5], clamp(0.85 * radius, 7, 12), 700);
    if (charge && radius > 7.5) pen.stroke(charge.share < 0.2 ? "bad" : "reactive", 2, circle([x, y], radius + 2, charge.share));
    if (loads.length) {
      const box = square([x + 0.8 * radius, y + 0.8 * radius], 0.85 * radius, 1);
      pen.stroke("card", 2, box);
      pen.fill("load", box);
    }
    if (STATE_GLYPHS[state]) {
      const [corner, size] = [[x - 0.85 * radius, y - 0.85 * radius], clamp(radius, 9, 13)];
      pen.discs("card", [corner], 0.62 * size);
      pen.glyph(STATE_INKS[state], STATE_GLYPHS[state], corner, size);
    }
  }
  const named = seen.filter((robot) => robot === chosen || (robots.length <= 8 && initials(robot.name) !== robot.name));
  for (const { name, pixel: [x, y] } of named) pen.name("ink", pen.label(name), [13, 26, 39].map((up) => [x, y - radius - up]), 700);
  c.setLineDash([]);
}
