// A run's page. Each part may `draw` a scene, `seek` the cursor's time, and `select` a failure.

function runPage(main, first, source) {
  const parts = [];
  const tell = (what, ...given) => parts.forEach((part) => part[what]?.(...given));
  let scene, gliding, updated;
  const view = {
    t: 0,
    clock: 0, // the latest time that there is to see
    selected: null,
    live: Boolean(source.order),
    following: true, // the cursor stays with the clock
    seek(t) {
      gliding?.stop();
      view.t = Math.max(0, Math.min(t, view.clock));
      view.following = view.t >= view.clock;
      tell("seek");
    },
    select(number) {
      view.selected = number;
      tell("select", scene.incidents[number]);
      view.seek(scene.incidents[number].t);
    },
  };
  parts.push(verdict(heading(main, first.title), view));
  const controls = view.live ? liveControls(main, view, source) : {};
  parts.push(controls, cards(main, view), transport(main, view), timeline(main, view));
  const columns = add(main, "div", "columns");
  parts.push(map(columns, view));
  const side = add(columns, "div");
  parts.push(goals(side, view), doings(side, view), equipment(main, view));
  parts.push(failure(main, view, source), talks(main), log(main, view));

  /** A large scene comes seldom. The cursor then takes as long to catch up as the wait was. */
  function glide(lasts) {
    const between = d3.interpolate(view.t, view.clock);
    gliding?.stop();
    gliding = d3.timer((elapsed) => {
      view.t = between(Math.min(1, elapsed / lasts));
      tell("seek");
      if (elapsed >= lasts) gliding.stop();
    });
  }

  /** Either may be missing: the scene if it is unchanged, the status in a report. */
  function update(fresh, status) {
    const known = scene?.incidents.length ?? 0;
    scene = fresh ?? scene;
    view.clock = scene.ended ? scene.now : Math.max(view.clock, scene.now, status?.clock ?? 0);
    if (fresh) {
      tell("draw", scene);
      const total = scene.incidents.length;
      if (total > known && (view.selected === null || view.following)) view.selected = view.live ? total - 1 : 0;
      if (view.selected < total && total) tell("select", scene.incidents[view.selected]);
    }
    controls.show?.(status);
    const waited = performance.now() - updated; // NaN at first
    updated = performance.now();
    if (view.following && view.t < view.clock && scene.onFloor && waited < 10000) glide(1.2 * waited);
    else view.seek(view.following ? view.clock : view.t);
  }

  return update;
}
