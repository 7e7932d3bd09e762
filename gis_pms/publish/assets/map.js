// The web map's controls. Text from the data is only ever set as textContent.
function start(map, data) {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const view = (key) => data.views.find((each) => each.key === key);
  const whole = (number) => Math.round(number).toLocaleString("en-US");
  const NETWORK = "network";
  const UNITS = "sample-units";
  let selected = [];

  function add(parent, tag, text) {
    const child = parent.appendChild(document.createElement(tag));
    if (text !== undefined) child.textContent = text;
    return child;
  }

  function valueOf(shown, index, year) {
    const row = shown.values[shown.firstYear === null ? 0 : year - shown.firstYear];
    return row ? row[index] : null;
  }

  function classOf(shown, value) {
    if (value === null) return undefined;
    return shown.graded ? shown.classes.find((each) => value >= each.value) : shown.classes[value];
  }

  function worded(shown, value) {
    if (value === null) return "unknown";
    if (!shown.graded) return classOf(shown, value).label;
    if (shown.kind === "stage") return `stage ${value}`;
    if (["share", "worth"].includes(shown.kind)) return `${+(100 * value).toFixed(1)}%`;
    return shown.kind === "life" ? `${value} years` : `PCI ${Math.round(value)}`;
  }

  const current = () => view(byId("view").value);
  const year = () => +byId("year").value;
  const shapes = data.shapes.map((rings, index) =>
    L.polygon(rings, { fillOpacity: 0.92 })
      .on("click", () => select([index]))
      .bindTooltip(() => tooltip(index), { sticky: true })
      .addTo(map));
  const network = L.featureGroup((data.network?.lines ?? []).map((line, index) =>
    L.polyline(line, { color: data.network.classes[data.network.kinds[index]].colour, weight: 2, interactive: false })));

  const words = (text) => Object.assign(document.createElement("span"), { textContent: text });
  const sampleUnits = L.featureGroup([
    ...(data.sampleUnits?.units ?? []).map(([rings, fillColor]) =>
      L.polygon(rings, { fillColor, fillOpacity: 0.92, color: "#52606d", weight: 0.5, interactive: false })),
    ...(data.sampleUnits?.points ?? []).map(([point, text]) =>
      L.circleMarker(point, { radius: 2, stroke: false, fillColor: "#111111", fillOpacity: 0.8 }).bindTooltip(() => words(text))),
  ]);
  const overlays = { [NETWORK]: [network, data.network], [UNITS]: [sampleUnits, data.sampleUnits] };

  function tooltip(index) {
    const shown = current() ?? data.views[0];
    const tip = document.createElement("span");
    tip.textContent = `${data.ids[index]}: ${worded(shown, valueOf(shown, index, year()))}`;
    return tip;
  }

  function paint() {
    const shown = current();
    const areas = new Map();
    const close = map.getZoom() >= 16;
    shapes.forEach((shape, index) => {
      const found = shown && classOf(shown, valueOf(shown, index, year()));
      const fillColor = found ? found.colour : data.unknownColour;
      areas.set(found, (areas.get(found) ?? 0) + data.facts.area[index]);
      // From afar a dark edge would hide a narrow facility, so its own colour widens it instead.
      const edge = { color: close || !found ? "#52606d" : fillColor, weight: close || !found ? 0.5 : 0.8 };
      shape.setStyle({ fillColor, ...(selected.includes(index) ? { color: "#0b1f33", weight: 3 } : edge) });
    });
    byId("year-shown").textContent = year();
    legend(shown, areas);
  }

  function legend(shown, areas) {
    const total = data.facts.area.reduce((sum, area) => sum + area, 0);
    const blank = { label: { change: "Unchanged", stage: "No work" }[shown?.kind] ?? "Unknown", colour: data.unknownColour };
    const classes = shown ? [...shown.classes, ...(areas.has(undefined) ? [blank] : [])] : overlays[byId("view").value][1].classes;
    byId("legend").replaceChildren();
    for (const each of classes) {
      const item = add(byId("legend"), "li");
      add(item, "i").style.background = each.colour;
      item.append(each.label);
      const area = areas.get(each === blank ? undefined : each);
      if (area) add(item, "span", area < total / 200 ? "<1%" : `${whole((100 * area) / total)}%`);
    }
  }

  function switchView() {
    const shown = current();
    const yearly = Boolean(shown) && shown.firstYear !== null;
    byId("years").hidden = !yearly;
    if (yearly) {
      const wanted = year();
      Object.assign(byId("year"), { min: shown.firstYear, max: shown.firstYear + shown.values.length - 1 });
      byId("year").value = wanted;
    }
    for (const [key, [layer]] of Object.entries(overlays)) {
      if (key === byId("view").value) layer.addTo(map); else layer.remove();
    }
    paint();
  }

  function table(parent, heading, rows) {
    if (!rows.length) return;
    if (heading) add(parent, "h3", heading);
    const body = add(parent, "table");
    for (const row of rows) {
      const line = add(body, "tr");
      for (const cell of row) add(line, "td", cell);
    }
  }

  function series(shown, index) {
    return (shown?.values ?? []).map((row, n) => [shown.firstYear + n, row[index]]).filter(([, value]) => value !== null);
  }

  function chart(parent, index) {
    const surveys = data.surveys[index] ?? [];
    const [forecast, planned] = ["forecast.pci", "plan.expected_pci"].map((key) => series(view(key), index));
    const years = [...surveys, ...forecast, ...planned].map(([when]) => when);
    if (!years.length) return;
    const first = Math.floor(Math.min(...years));
    const last = Math.max(Math.ceil(Math.max(...years)), first + 1);
    const x = (when) => 26 + (258 * (when - first)) / (last - first);
    const y = (pci) => 8 + 1.2 * (100 - pci);
    const points = (pairs) => pairs.map(([when, pci]) => `${x(when)},${y(pci)}`).join(" ");
    const draw = (inside, tag, attributes) => {
      const shape = inside.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
      for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
      return shape;
    };
    add(parent, "h3", "PCI");
    const svg = draw(parent, "svg", { viewBox: "0 0 298 146", role: "img", "aria-label": "PCI by year" });
    for (const pci of [0, 25, 55, 70, 85, 100]) {
      draw(svg, "line", { x1: 26, x2: 284, y1: y(pci), y2: y(pci), stroke: "#e4e7eb" });
      draw(svg, "text", { x: 22, y: y(pci) + 3, "text-anchor": "end" }).textContent = pci;
    }
    for (const when of new Set([first, Math.round((first + last) / 2), last])) {
      draw(svg, "text", { x: x(when), y: 142, "text-anchor": "middle" }).textContent = when;
    }
    const band = [...series(data.high, index), ...series(data.low, index).reverse()];
    draw(svg, "polygon", { class: "band", points: points(band), fill: "#d55e0028" });
    draw(svg, "polyline", { points: points(forecast), fill: "none", stroke: "#d55e00", "stroke-width": 2, "stroke-dasharray": "5 3" });
    draw(svg, "polyline", { points: points(planned), fill: "none", stroke: "#0b4f8a", "stroke-width": 2 });
    for (const [when, pci] of surveys) draw(svg, "circle", { cx: x(when), cy: y(pci), r: 3, fill: "#1f2933" });
    add(parent, "p", "Dots: surveys. Dashed, with its band: no work. Solid: under the plan, on average.");
  }

  function describe(index) {
    const box = byId("details");
    const fact = (name) => data.facts[name][index];
    box.replaceChildren();
    const button = add(box, "button", "×");
    button.setAttribute("aria-label", "Close");
    button.onclick = () => select([]);
    add(box, "h2", data.ids[index]);
    const standing = data.views.filter((each) => each.firstYear === null && each.values[0][index] !== null);
    table(box, null, [
      ["Branch", [fact("branch_id"), fact("use"), fact("lateral")].filter(Boolean).join(", ")],
      ["Pavement", `${fact("surface")}, ${whole(fact("area"))} ${data.areaUnit}`],
      ["Surveyed", fact("inspected") ?? "no date"],
      ...standing.map((each) => [each.title, worded(each, each.values[0][index])]),
      ...(fact("assumed") ? [["Assumed", fact("assumed")]] : []),
    ]);
    for (const remark of data.remarks[index] ?? []) add(box, "p", remark);
    chart(box, index);
    const actions = view("plan.action");
    const jobs = series(actions, index).filter(([, action]) => action < actions.classes.length - 1);
    table(box, "Planned work, in a typical future", jobs.map(([when, action]) =>
      [when, worded(actions, action), data.currency + whole(valueOf(data.cost, index, when))]));
    table(box, "Distresses in its sample units", data.distresses[index] ?? []);
    table(box, "Work done", data.work[index] ?? []);
  }

  function select(indexes) {
    selected = indexes;
    byId("details").hidden = indexes.length !== 1;
    if (indexes.length === 1) describe(indexes[0]);
    for (const index of indexes) shapes[index].bringToFront();
    for (const [layer] of Object.values(overlays)) layer.bringToFront();
    paint();
  }

  function zoomTo(chosen) {
    const panel = byId("panel").getBoundingClientRect();
    const details = byId("details").getBoundingClientRect();
    const phone = panel.width > 0.9 * innerWidth;
    map.fitBounds(L.featureGroup(chosen).getBounds(), {
      paddingTopLeft: phone ? [24, panel.bottom + 24] : [panel.right + 40, 40],
      paddingBottomRight: phone ? [24, details.height + 24] : [details.width + 40, 40],
      maxZoom: 17.5,
      animate: false,
    });
  }

  function find(event) {
    event.preventDefault();
    const wanted = byId("search").value.trim().toLowerCase();
    const where = (names, fits) => names.flatMap((name, index) => (fits(name.toLowerCase()) ? [index] : []));
    const found = [data.ids, data.facts.branch_id, data.facts.airport_id]
      .map((names) => where(names, (name) => name === wanted))
      .find((indexes) => indexes.length) ?? where(data.ids, (name) => wanted && name.includes(wanted));
    byId("status").textContent = found.length === 1 || !wanted ? "" : `${found.length || "No"} facilities match.`;
    select(found);
    if (found.length) zoomTo(found.map((index) => shapes[index]));
    if (found.length === 1) byId("details").focus();
  }

  const runwayEnds = L.layerGroup(data.labels.map(([name, end, other]) => {
    const [from, to] = [other, end].map((point) => map.project(point, 18));
    const outward = to.subtract(from).multiplyBy(18 / to.distanceTo(from));
    const html = document.createElement("span");
    html.textContent = name;
    const icon = L.divIcon({ html, className: "runway-end", iconSize: [40, 16], iconAnchor: [20 - outward.x, 8 - outward.y] });
    return L.marker(end, { icon, interactive: false, keyboard: false });
  }));

  document.documentElement.lang = "en";
  byId("title").textContent = data.title;
  byId("note").textContent = data.note;
  for (const each of data.views) add(byId("view"), "option", each.title).value = each.key;
  if (data.sampleUnits) add(byId("view"), "option", "Sample units and distresses").value = UNITS;
  if (data.network) add(byId("view"), "option", "Taxi network").value = NETWORK;
  for (const name of new Set([...data.facts.airport_id, ...data.facts.branch_id, ...data.ids].slice(0, 9000))) {
    add(byId("names"), "option").value = name;
  }
  byId("view").onchange = switchView;
  byId("year").oninput = paint;
  byId("find").onsubmit = find;
  document.addEventListener("keydown", (event) => event.key === "Escape" && select([]));
  map.on("zoomend", () => {
    if (map.getZoom() >= 11.5) runwayEnds.addTo(map); else runwayEnds.remove();
    paint();
  });
  switchView();
  zoomTo(shapes);
}
