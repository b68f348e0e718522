// How things stand on the map at one time. `scene/map.py` says what a track is.

const SLOW = 3; // an action is slow once it has taken this many times its duration
const byTime = d3.bisector((entry) => entry[0]);
const indexAt = (entries, t) => byTime.right(entries, t) - 1;

/** How far along its leg a thing is. One whose action is to fail, or has yet to end, stops short. */
function progress([start, , to, due], next, t) {
  if (next?.[1] === to) return (t - start) / (next[0] - start);
  return Math.min((t - start) / (due - start || 1), next ? 0.5 : 0.9);
}

/** Each thing that is anywhere: what holds it, the point where it is, and how slow its action is. */
function whereabouts(map, site, t) {
  const found = new Map();
  const pointOf = (where, thing, depth) => {
    if (site.lifts.has(thing)) return site.lifts.get(thing).get(where);
    return site.points.get(where) ?? (depth < 3 && Object.hasOwn(map.tracks, where) ? locate(where, depth + 1)?.point : undefined);
  };

  function locate(thing, depth = 0) {
    if (found.has(thing)) return found.get(thing);
    const track = map.tracks[thing];
    const index = Math.max(map.isPresent ? track.length - 1 : -1, indexAt(track, t));
    const [start, where, to = where, due] = track[index] ?? [];
    const from = where && pointOf(where, thing, depth);
    if (!from) return undefined;
    const target = (to !== where && pointOf(to, thing, depth)) || from;
    const part = target === from ? 0 : Math.max(0, progress(track[index], track[index + 1], t));
    const jumps = site.lifts.has(thing) || (site.floorOf.has(to) && site.floorOf.has(where) && site.floorOf.get(to) !== site.floorOf.get(where));
    const share = jumps ? Math.round(part) : part;
    const point = [0, 1].map((axis) => from[axis] + share * (target[axis] - from[axis]));
    const slow = due > start && t - start > SLOW * (due - start) ? { taken: t - start, planned: due - start } : null;
    found.set(thing, { where, to, point, slow });
    return found.get(thing);
  }

  for (const thing of Object.keys(map.tracks)) locate(thing);
  return found;
}

/** The facts that are in the way, each with words for it, and those of the doors that hold. */
function conditions(map, t) {
  const obstacles = [], doors = new Set();
  for (const fact of map.facts) {
    const now = map.isPresent ? fact.history.at(-1) : entryAt(fact.history, t);
    if (fact.role === "door" && now?.holds) doors.add(fact.text);
    const blocks = fact.role === "barrier" || Boolean(fact.blocks);
    const isNews = fact.role === "lock" ? now?.fault : fact.role !== "door";
    if (now && isNews && now.holds === blocks) obstacles.push({ ...fact, words: `${fact.text} ${blocks ? "holds" : "is gone"}` });
  }
  return { obstacles, doors };
}

function chargeAt(map, robot, t) {
  const own = map?.battery && Object.hasOwn(map.charges, robot) ? map.charges[robot] : [];
  const value = own[map?.isPresent ? own.length - 1 : indexAt(own, t)]?.[1];
  return value === undefined ? null : { value, share: Math.max(0, value / Math.max(map.battery.full, value, 1e-9)) };
}

/** The places that these actions take the robot to, each with whether it has work to do there. */
function routeOf(layout, robot, actions) {
  const stops = [];
  for (const words of actions.map((action) => bare(action).split(" "))) {
    const moves = Object.hasOwn(layout.destinations, words[0]) ? layout.destinations[words[0]] : [];
    const own = moves.find(([thing]) => !thing || words[thing] === robot);
    if (own) stops.push({ place: words[own[1]] });
    else if (stops.length) stops.at(-1).works = true;
  }
  return stops;
}
