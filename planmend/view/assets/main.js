// A report has its scene within it. A live page asks its server for one, again and again.

{
  const scene = JSON.parse(document.getElementById("scene").textContent);
  const main = d3.select("main");
  definitions(main);
  if (scene.kind === "live") watch(main);
  if (scene.kind === "service") servicePage(main, scene.title);
  if (scene.kind === "run") runPage(main, scene, { graph: (number) => scene.graphs[number] }).update(scene);
  if (scene.kind === "exploration") explorationPage(main, scene);
  if (scene.kind === "comparison") heading(main, scene.title);
  if (scene.comparison) comparisonChart(main, scene.comparison);
}
