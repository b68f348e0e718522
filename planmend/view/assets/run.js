// A run, live or in a report: the shell, with a timeline and a cursor that can go back.

/** What the map and the robots' panels need, from a run's lanes. */
function fromLanes(sceneOf, timeOf, heldOf) {
  const spanAt = ({ spans }, t) => {
    const span = spans[d3.bisector((each) => each.start).right(spans, t) - 1];
    return span && (t < (span.end ?? Infinity) || span.text === "has crashed") ? span : null;
  };
  const states = { "has crashed": "absent", "waits to be mended": "mending", "waits to be let go on": "paused" };

  function robots() {
    return sceneOf().lanes.map((lane) => {
      const span = spanAt(lane, timeOf()), isPaused = heldOf()?.includes(lane.agent);
      const state = !span ? "idle" : span.kind === "action" ? "busy" : states[span.text] ?? "waiting";
      return { name: lane.agent, state: isPaused && state !== "absent" ? "paused" : state, doing: span?.text ?? "has nothing to do", waitsFor: span?.agents ?? [], isPaused };
    });
  }

  function intentions(name) {
    const [scene, t] = [sceneOf(), timeOf()];
    const lane = scene.lanes.find(({ agent }) => agent === name), now = spanAt(lane, t);
    const plan = now?.text === "has crashed" ? null : entryAt(lane.plans, t);
    let begun = 0;
    for (const span of plan ? lane.spans : []) {
      if (span.start >= plan.t && span.start <= t && span.text === plan.steps[begun]?.[0]) begun += 1;
    }
    const isOpen = (goal) => entryAt(scene.goals.find((each) => each.goal === goal)?.history ?? [], t)?.fate === "open";
    const left = plan?.steps.slice(begun).map(([action]) => action) ?? [];
    return { actions: now?.kind === "action" ? [now.text, ...left] : left, goals: plan?.goals.filter(isOpen) ?? [] };
  }

  function waits() {
    const [{ lanes, map }, t, times] = [sceneOf(), timeOf(), new Map()];
    for (const { agent, spans } of lanes.filter((lane) => Object.hasOwn(map.tracks, lane.agent))) {
      for (const { start, end, text } of spans.filter((span) => span.kind === "wait" && span.start < t)) {
        const place = map.tracks[agent][indexAt(map.tracks[agent], start)]?.[1];
        if (place && !["absent", "paused"].includes(states[text])) times.set(place, (times.get(place) ?? 0) + Math.min(end ?? t, t) - start);
      }
    }
    return d3.sort(times, ([, time]) => -time);
  }

  return { robots, intentions, waits };
}

function runPage(main, first, source) {
  let scene, held, updated;
  const page = shell(main, first.title, { ...fromLanes(() => scene, () => view.t, () => held), live: Boolean(source.order) });
  const { view, parts, tell, centre, side } = page;
  view.select = (number) => {
    view.selected = number;
    tell("select", scene.incidents[number]);
    view.seek(scene.incidents[number].t);
  };
  parts.push(verdict(page.header, view), siteMap(centre, view), transport(centre, view));
  const controls = view.live ? liveControls(side, view, source) : {};
  parts.push(controls, cards(side, view), robotPanels(side, view, controls.hold), managersFigures(side));
  parts.push(timeline(centre, view), goals(centre, view), equipment(centre, view), log(centre, view), details(main, view, source));

  /** Either may be missing: the scene if it is unchanged, the status in a report. */
  function update(fresh, status) {
    scene = fresh ? merged(scene, fresh) : scene;
    held = status?.open ? status.held : undefined;
    view.clock = scene.ended ? scene.now : Math.max(view.clock, scene.now, status?.clock ?? 0);
    if (fresh) tell("draw", scene);
    controls.show?.(status);
    const waited = performance.now() - updated; // NaN at first
    updated = performance.now();
    if (view.following && view.t < view.clock && scene.map && !status?.paused && waited < 5000) view.glide(1.2 * waited);
    else view.seek(view.following ? view.clock : view.t);
    return scene;
  }

  return { update, page, controls };
}

function watch(main) {
  const key = location.hash.slice(1);
  const source = {
    key,
    graph: (number) => request(`/graph/${number}`).then((graph) => (graph.error ? null : graph)),
    order: (what) =>
      request("/control", { method: "POST", headers: { "X-Planmend-Key": key }, body: JSON.stringify(what) }).finally(refresh),
  };
  const waiting = add(main, "p", "soft", "The mission is about to begin.");
  let run, scene, last, error;

  async function ask() {
    const news = await request(last ? `/scene/${last.version}/${scene.map?.version ?? 0}` : "/scene");
    if ((error = news.error) || !news.live) return !error && !last;
    if (last && news.run !== last.run) return location.reload();
    waiting.remove();
    run ??= runPage(main, news.scene, source);
    scene = run.update(news.scene, news.live);
    last = news;
    return true;
  }

  const refresh = keepAsking(ask, (seconds) => {
    const isOver = Boolean(scene?.ended), trouble = error !== NO_ANSWER && error;
    if (!run) return waiting.text(seconds === null ? "The mission is about to begin." : error ?? "The mission is being read.");
    run.page.showConnection(isOver ? null : seconds, isOver ? "Over" : last.live.paused ? "Paused" : "Live", trouble);
    run.controls.showConnection(!error);
  });
}
