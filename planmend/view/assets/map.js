// The map: it pans and zooms, names what is pointed at, and lets a robot be chosen.

const MAP_KEYS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

function mapLegend(row, map) {
  const { layout } = map;
  const item = (text, ink, d, classes = "") => swatch(row, text, "path", `key ${ink} ${classes}`, { d, transform: "translate(9,7) scale(0.8)" });
  const kinds = Object.values(layout.stations);
  row.text("");
  item("busy robot", "robot", OUTCOMES.reactive[1]);
  item("idle", "open", OUTCOMES.reactive[1]);
  item("waiting", "violation", OUTCOMES.reactive[1]);
  item("slow or stopped", "lost", OUTCOMES.reactive[1]);
  if (map.loads.length) item("load", "load", OUTCOMES.replan[1]);
  if (kinds.includes("charger")) item("charger", "met", OUTCOMES.failure[1]);
  if (layout.doors.length) item("door", "handover", "M-1.5,-7h3v14h-3Z");
  if (layout.lifts.length) item("lift", "handover", "M-5,-1.5L0,-7L5,-1.5ZM-5,1.5L0,7L5,1.5Z");
  if (layout.lanes.some(([, , both]) => !both)) item("one way", "open", "M-2,-5L3,0L-2,5", "hollow");
  item("in the way", "lost", OUTCOMES.lost[1], "hollow");
}

/** Robots at one place stand side by side. */
function spread(robots, pen) {
  for (const together of pen.site.isGrid ? [] : d3.group(robots, ({ pixel }) => pixel.map(Math.round).join()).values()) {
    const across = Math.ceil(Math.sqrt(together.length));
    together.forEach(({ pixel }, n) => {
      pixel[0] += 2.3 * pen.radius * ((n % across) - (across - 1) / 2);
      pixel[1] -= 2.3 * pen.radius * Math.floor(n / across);
    });
  }
}

function siteMap(parent, view) {
  const [box, head, body] = panel(parent, "Map", "map");
  const frame = add(body, "div", "frame");
  const floor = add(frame, "canvas").attr("aria-hidden", true);
  const canvas = shape(frame, "canvas", "", {
    tabindex: 0, role: "img", "aria-label": "The site and its robots. The table of robots has the same in words. Arrow keys pan.",
  });
  const tip = add(frame, "div", "tooltip").attr("hidden", "");
  const legend = add(body, "div", "row legend");
  const caption = add(body, "p", "soft caption");
  const showsWaits = shape(add(head, "label", "soft toggle"), "input", "", { type: "checkbox" }).on("change", paint);
  add(d3.select(showsWaits.node().parentNode), "span", "", " Where robots wait");
  const zoom = d3.zoom().on("zoom", ({ transform: moved, sourceEvent }) => {
    [transform, floorInks] = [moved, null];
    isFitted &&= !sourceEvent;
    tip.attr("hidden", "");
    requested ||= requestAnimationFrame(paint);
  });
  const zoomBy = (factor) => { isFitted = false; canvas.call(zoom.scaleBy, factor); };
  button(head, "−", () => zoomBy(1 / 1.6)).attr("aria-label", "Map: zoom out");
  button(head, "+", () => zoomBy(1.6)).attr("aria-label", "Map: zoom in");
  button(head, "Fit", fit);
  let map, site, transform, floorInks, floorPen, requested, isFitted = true;
  box.attr("hidden", "");
  canvas.call(zoom).on("dblclick.zoom", null).on("pointermove", point).on("pointerleave", () => tip.attr("hidden", ""));
  canvas.on("click", (event) => view.choose(robotAt(d3.pointer(event))?.name ?? null));
  canvas.on("keydown", (event) => {
    if (!Object.hasOwn(MAP_KEYS, event.key)) return;
    event.preventDefault();
    isFitted = false;
    canvas.call(zoom.translateBy, ...MAP_KEYS[event.key].map((pixels) => pixels / transform.k));
  });
  new ResizeObserver(() => site && resize()).observe(frame.node());
  new MutationObserver(repaint).observe(document.documentElement, { attributeFilter: ["data-theme"] });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint);

  function repaint() {
    floorInks = null;
    paint();
  }

  function resize() {
    const { clientWidth: width, clientHeight: height } = frame.node();
    for (const each of [floor, canvas]) set(each, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    if (isFitted) fit();
    repaint();
  }

  function fit() {
    const { clientWidth: width, clientHeight: height } = frame.node();
    const k = Math.max(1e-9, Math.min((width - 24) / site.size[0], (height - 44) / site.size[1], 190 / site.unit));
    isFitted = true;
    zoom.scaleExtent([k, Math.max(4 * k, 160 / site.unit)]);
    canvas.call(zoom.transform, d3.zoomIdentity.translate((width - k * site.size[0]) / 2, (height - k * site.size[1]) / 2 + 6).scale(k));
  }

  function draw(scene) {
    box.attr("hidden", (map = scene.map) ? null : "");
    if (!map) return;
    mapLegend(legend, map);
    if (site?.layout === map.layout) return;
    const { clientWidth: width } = frame.node();
    site = arrange(map.layout, width / Math.min(innerHeight / 2, 1.3 * width));
    frame.classed("low", site.points.size <= 24).style("--shape", site.size[1] / site.size[0]);
    resize();
  }

  /** How things stand at the cursor. */
  function survey() {
    const things = whereabouts(map, site, view.t);
    const loads = new Set(map.loads), team = view.robots(), names = new Set(team.map(({ name }) => name));
    const others = [...things].filter(([name]) => !names.has(name) && !site.lifts.has(name));
    const held = d3.rollup(others, (some) => some.map(([name]) => name), ([, { where }]) => where);
    const robots = team.map((robot) => {
      const own = things.get(robot.name);
      const charging = robot.state === "busy" && map.layout.refills.includes(bare(robot.doing).split(" ")[0]);
      const state = robot.state === "busy" && own?.slow ? "slow" : charging ? "charging" : robot.state;
      return { ...robot, ...own, state, loads: held.get(robot.name) ?? [], charge: chargeAt(map, robot.name, view.t) };
    });
    const heaps = d3.groups(others.filter(([, { where }]) => site.points.has(where)), ([, { point: [x, y] }]) => `${x} ${y}`).map(([, some]) =>
      ({ place: some[0][1].where, point: some[0][1].point, names: some.map(([name]) => name), hasLoad: some.some(([name]) => loads.has(name)) }));
    return { things, robots, heaps, ...conditions(map, view.t) };
  }

  function paint() {
    requested = null;
    if (!map || !transform) return;
    if (!floorInks) paintFloor((floorPen = new Pen(floor.node(), site, transform, (floorInks = palette(frame)))));
    const pen = new Pen(canvas.node(), site, transform, floorInks), now = survey();
    const robots = now.robots.filter((robot) => robot.point && (robot.pixel = pen.at(robot.point)));
    const chosen = robots.find(({ name }) => name === view.robot);
    const waits = showsWaits.property("checked") ? view.waits() : null;
    if (floorPen.taken.length < 100) pen.taken = [...floorPen.taken];
    spread(robots, pen);
    paintWaits(pen, waits ?? []);
    if (chosen) {
      const { actions, goals } = view.intentions(chosen.name);
      paintRoute(pen, chosen, { route: routeOf(map.layout, chosen.name, actions), targets: goals.flatMap((goal) => goal.split(/[\s()]+/)) }, robots);
    }
    paintThings(pen, now.heaps);
    paintFixtures(pen, now);
    paintRobots(pen, robots, chosen);
    canvas.datum({ ...now, pen });
    view.located = now.robots;
    const wrecks = robots.filter(({ state }) => state === "absent").map(({ name }) => `${pen.label(name)} is out of the team`);
    describe([...now.obstacles.map(({ words }) => words), ...wrecks], waits, pen);
  }

  function describe(obstacles, waits, pen) {
    const longest = waits?.slice(0, 3).map(([place, time]) => `${pen.label(place)} (${moment(time)})`).join(", ");
    const text = [
      obstacles.length ? `In the way: ${listing(obstacles, 4)}.` : "Nothing is in the way.",
      waits && (longest ? `Robots have waited longest at ${longest}.` : "No robot has waited yet."),
    ].filter(Boolean).join(" ");
    if (caption.text() !== text) caption.text(text);
  }

  function robotAt(pixel) {
    const { robots, pen } = canvas.datum();
    const nearest = d3.least(robots.filter((robot) => robot.pixel), (robot) => distance(robot.pixel, pixel));
    return nearest && distance(nearest.pixel, pixel) <= pen.radius + 5 ? nearest : null;
  }

  function point(event) {
    if (event.buttons || !canvas.datum()) return;
    const pixel = d3.pointer(event), robot = robotAt(pixel), { pen, heaps } = canvas.datum();
    const spots = [...site.points, ...[...site.lifts].flatMap(([lift, stops]) => Array.from(stops.values(), (at) => [lift, at]))];
    const [place, at] = d3.least(spots, ([, spot]) => distance(pen.at(spot), pixel));
    const here = heaps.find((heap) => heap.place === place)?.names.map((name) => pen.label(name));
    const kind = site.lifts.has(place) ? "lift" : Object.hasOwn(map.layout.stations, place) && map.layout.stations[place];
    const lines = robot ? [pen.label(robot.name), briefly(robot.doing, robot.name)]
      : distance(pen.at(at), pixel) <= 1.8 * pen.radius + 3 ? [pen.label(place), pen.label(place) !== place && place, kind, here && listing(here, 6)] : [];
    canvas.style("cursor", robot ? "pointer" : null);
    tip.attr("hidden", lines.length ? null : "").selectAll("div").data(lines.filter(Boolean)).join("div").text(String);
    tip.style("left", `${clamp(pixel[0] + 14, 0, pen.width - tip.node().offsetWidth)}px`)
      .style("top", `${clamp(pixel[1] + 14, 0, pen.height - tip.node().offsetHeight)}px`);
  }

  /** A robot that is chosen from the table is brought into view. */
  function choose() {
    const robot = canvas.datum()?.robots.find(({ name }) => name === view.robot);
    if (robot?.pixel && !canvas.datum().pen.sees(robot.pixel, 0)) canvas.call(zoom.translateTo, ...robot.point);
    paint();
  }

  return { draw, animate: paint, choose };
}
