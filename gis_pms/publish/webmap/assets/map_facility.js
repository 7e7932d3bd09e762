// The card of one facility. `standing` has its rows of the views that have no years.
function showFacility(data, index, standing, plan, close) {
  const box = byId("details");
  const fact = (name) => data.facts[name][index];
  const { programme } = data;

  function table(heading, rows) {
    if (!rows.length) return;
    if (heading) add(box, "h3", heading);
    const body = add(box, "table");
    for (const row of rows) {
      const line = add(body, "tr");
      for (const cell of row) add(line, "td", cell);
    }
  }

  const series = (rows, firstYear) => (rows ?? []).map((row, n) => [firstYear + n, row[index]]).filter(([, value]) => value !== null);

  function chart() {
    const surveys = data.surveys[index] ?? [];
    const noWork = data.views.find((each) => each.key === "forecast.pci");
    const [forecast, low, high] = [noWork?.values, data.band?.[0], data.band?.[1]].map((rows) => series(rows, noWork?.firstYear));
    const planned = series(plan?.condition, programme?.firstYear);
    const given = (data.givenForecasts[index] ?? []).filter(([when]) => when !== null).sort(([a], [b]) => a - b);
    const years = [...surveys, ...given, ...forecast, ...planned].map(([when]) => when);
    if (!years.length) return;
    const first = Math.floor(Math.min(...years));
    const last = Math.max(Math.ceil(Math.max(...years)), first + 1);
    const x = (when) => 26 + (258 * (when - first)) / (last - first);
    const y = (pci) => 8 + 1.2 * (100 - pci);
    const points = (pairs) => pairs.map(([when, pci]) => `${x(when)},${y(pci)}`).join(" ");
    add(box, "h3", "PCI");
    const svg = draw(box, "svg", { viewBox: "0 0 298 146", role: "img", "aria-label": "PCI by year" });
    for (const pci of [0, 25, 55, 70, 85, 100]) {
      draw(svg, "line", { class: "grid", x1: 26, x2: 284, y1: y(pci), y2: y(pci) });
      draw(svg, "text", { x: 22, y: y(pci) + 3, "text-anchor": "end" }, pci);
    }
    for (const when of new Set([first, Math.round((first + last) / 2), last])) {
      draw(svg, "text", { x: x(when), y: 142, "text-anchor": yearPrefix && when === last ? "end" : "middle" }, yearName(when));
    }
    draw(svg, "polygon", { class: "band", points: points([...high, ...low.reverse()]) });
    draw(svg, "polyline", { class: "no-work", points: points(forecast) });
    draw(svg, "polyline", { class: "planned", points: points(planned) });
    draw(svg, "polyline", { class: "given", points: points(given) });
    for (const [when, pci] of given) draw(svg, "rect", { class: "given", x: x(when) - 2, y: y(pci) - 2, width: 4, height: 4 });
    for (const [when, pci] of surveys) draw(svg, "circle", { cx: x(when), cy: y(pci), r: 3, fill: "#1f2933" });
    const key = [
      surveys.length && "Dots: surveys.",
      forecast.length && "Dashed, with its band: no work.",
      planned.length && `Solid: with the planned work${programme.typical ? ", on average" : ""}.`,
      given.length && "Green, with squares: the source's own forecast, which ours was not fitted to.",
    ];
    add(box, "p", key.filter(Boolean).join(" "));
  }

  box.replaceChildren();
  const button = add(box, "button", "×");
  button.setAttribute("aria-label", "Close");
  button.onclick = close;
  const name = (data.names ?? data.ids)[index];
  add(box, "h2", name);
  const branch = fact("branch") + (fact("branch").includes(`(${fact("branch_id")})`) || fact("branch") === fact("branch_id") ? "" : ` (${fact("branch_id")})`);
  table(null, [
    ...(name === data.ids[index] ? [] : [["Id", data.ids[index]]]),
    ["Branch", [branch, fact("use"), fact("lateral")].filter(Boolean).join(", ")],
    ...(fact("rank") ? [["Rank", fact("rank")]] : []),
    ["Pavement", `${fact("surface")}, ${whole(fact("area"))} ${data.areaUnit}`],
    ["Surveyed", data.unrated.includes(index) ? "not surveyed" : fact("inspected") ?? "no date"],
    ...standing,
    ...(fact("assumed") ? [["Assumed", fact("assumed")]] : []),
  ]);
  for (const remark of data.remarks[index] ?? []) add(box, "p", remark);
  chart();
  const jobs = (plan?.work ?? []).filter(([place]) => place === index);
  table(programme?.typical ? "Planned work, in a typical future" : "Planned work", jobs.map(([, n, action, cost]) =>
    [yearName(programme.firstYear + n), programme.actions[action].label, money(cost, programme.currency)]));
  table("Distresses in its sample units", data.distresses[index] ?? []);
  table("Work done", data.work[index] ?? []);
}
