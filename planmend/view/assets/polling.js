// Keeping a live page up with its server, and saying so when it is not.

const STALE_SECONDS = 3;
const PATIENCE_SECONDS = 20; // for a first answer, which may be a whole large mission
const NO_ANSWER = "planmend does not answer.";

// A tab that is given another address with the same port keeps its page, and so its key and its run.
addEventListener("hashchange", () => location.reload());

/** The reply's JSON. A failure is `{error}`. */
async function request(path, options = {}) {
  try {
    const reply = await fetch(path, { ...options, signal: AbortSignal.timeout(1000 * PATIENCE_SECONDS) });
    return { ...(await reply.json()), status: reply.status };
  } catch {
    return { error: NO_ANSWER };
  }
}

/** What the page has, with what the server has sent in place of the parts that have changed. See `scene/tails.py`. */
function merged(old, fresh, depth = 3) {
  if (fresh?.$same) return old;
  if (Array.isArray(fresh?.entries) && "$from" in fresh) {
    const all = old ?? [];
    all.length = Math.min(all.length, fresh.$from);
    for (const entry of fresh.entries) all.push(entry);
    return all;
  }
  for (const key of depth && fresh && typeof fresh === "object" ? Object.keys(fresh) : []) {
    fresh[key] = merged(old && Object.hasOwn(old, key) ? old[key] : undefined, fresh[key], depth - 1);
  }
  return fresh;
}

/**
 * Calls `ask` again and again. It returns whether the server answered, and an `alarm` hears how long it has not.
 * Returns a function that has it ask at once.
 */
function keepAsking(ask, alarm) {
  let answered = performance.now(), wake = () => {}, isWanted = false, hasFailed = false;
  const check = () => {
    const seconds = (performance.now() - answered) / 1000;
    alarm(hasFailed || seconds > STALE_SECONDS ? seconds : null);
  };
  setInterval(check, 500);
  document.addEventListener("visibilitychange", () => { check(); wake(); });
  (async () => {
    for (;;) {
      const began = performance.now();
      isWanted = false;
      hasFailed = !(await ask());
      if (!hasFailed) answered = performance.now();
      check();
      const rest = hasFailed ? 1000 : clamp(2 * (performance.now() - began), 150, 1000); // a large site is asked for less often
      if (!isWanted) await new Promise((resolve) => { wake = resolve; setTimeout(resolve, rest); });
    }
  })();
  return () => { isWanted = true; wake(); };
}

/** Where the answer to a user's order is shown. A lost connection's goes when that is over. */
function replyLine(parent) {
  const line = add(parent, "p", "reply").attr("role", "status");
  return {
    show: (kind, text) => (text ? badge(line.text(""), kind, text) : line.text("")),
    reconnected: () => line.text() === NO_ANSWER && line.text(""),
    edited: () => line.select(".lost").empty() || line.text(""),
  };
}
