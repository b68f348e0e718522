// The one page of a run, a report and a service: a map with its robots beside it, and the cursor that they share.
// A part may `draw` a scene, `animate` and `seek` the cursor's time, `select` a failure, and `choose` a robot.

const NARROW = 900; // as in the style sheet: below this, there is one column
const SEEK_MILLISECONDS = 150; // while the cursor moves, tables and plots follow it only this often

/** `source` gives the page's `robots()`, a robot's `intentions(name)` and the `waits()`, all at the cursor. */
function shell(main, title, source) {
  const parts = [];
  const header = heading(main.classed("wide", true), title);
  const light = header.select(".row").insert("span", "label").attr("class", "light").attr("hidden", "");
  const alert = add(header, "p", "note").attr("role", "alert").attr("hidden", "");
  const columns = add(main, "div", "stage");
  const [centre, side] = [add(columns, "div", "centre"), add(columns, "aside", "side")];
  const tell = (what, ...given) => parts.forEach((part) => part[what]?.(...given));
  let gliding, sought = 0;

  function show(t, isPassing) {
    view.t = t;
    tell("animate");
    if (isPassing && performance.now() - sought < SEEK_MILLISECONDS) return;
    tell("seek");
    sought = performance.now();
  }

  const view = {
    ...source,
    t: 0,
    clock: 0, // the latest time that there is to see
    selected: null, // a failure, by its number
    robot: null,
    following: true, // the cursor stays with the clock
    seek(t, isPassing = false) {
      gliding?.stop();
      view.following = t >= view.clock;
      show(clamp(t, 0, view.clock), isPassing);
    },
    /** News comes now and then. The cursor takes as long to catch up as the wait for it was. */
    glide(lasts) {
      const between = d3.interpolate(view.t, view.clock);
      gliding?.stop();
      gliding = d3.timer((elapsed) => {
        if (elapsed >= lasts) gliding.stop();
        show(between(Math.min(1, elapsed / lasts)), elapsed < lasts);
      });
    },
    choose(robot) {
      view.robot = robot;
      tell("choose");
    },
  };

  /** `seconds` is null while the page is up to date. `trouble` is what else the user should know. */
  function showConnection(seconds, words, trouble) {
    const isStale = seconds !== null;
    main.classed("stale", isStale);
    light.attr("hidden", null).classed("on", !isStale && words === "Live").text(isStale ? "Not live" : words);
    const text = trouble || (isStale ? `${NO_ANSWER} This is how things stood at t=${moment(view.clock)}.` : "");
    if (alert.attr("hidden", text ? null : "").text() !== text) alert.text(text);
  }

  return { view, parts, tell, header, centre, side, showConnection };
}
