// A report has its scene within it. The live page asks its server for one, again and again.

async function watch(main) {
  const key = location.hash.slice(1);
  const ask = (path, options) => fetch(path, options).then((reply) => reply.json());
  const source = {
    key,
    graph: (number) => ask(`/graph/${number}`).catch(() => null),
    order: (what) =>
      ask("/control", { method: "POST", headers: { "X-Planmend-Key": key }, body: JSON.stringify(what) })
        .catch(() => ({ error: "planmend does not answer" })),
  };
  const waiting = add(main, "p", "soft", "The mission is about to begin.");
  let update, version;
  for (;;) {
    const began = performance.now();
    const news = await ask(update ? `/scene/${version}` : "/scene").catch(() => null);
    if (news?.live) {
      waiting.remove();
      update ??= runPage(main, news.scene, source);
      update(news.scene, news.live);
      version = news.version;
    } else if (update) {
      update(null, null);
    }
    const rest = news ? Math.max(100, 2 * (performance.now() - began)) : 2000; // a large mission is drawn less often
    await new Promise((resolve) => setTimeout(resolve, rest));
  }
}

{
  const scene = JSON.parse(document.getElementById("scene").textContent);
  const main = d3.select("main");
  definitions(main);
  if (scene.kind === "live") watch(main);
  if (scene.kind === "console") serviceConsole(main, scene.title);
  if (scene.kind === "run") runPage(main, scene, { graph: (number) => scene.graphs[number] })(scene);
  if (scene.kind === "exploration") explorationPage(main, scene);
  if (scene.kind === "comparison") heading(main, scene.title);
  if (scene.comparison) comparisonChart(main, scene.comparison);
}
