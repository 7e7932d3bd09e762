// The map of the pavement: its views, its sliders and what is selected on it.
function start(map, data) {
  "use strict";
  yearPrefix = data.yearPrefix;
  const [WORK, STAGES, PLANNED, NETWORK, UNITS] = ["plan.action", "plan.stage", "plan.expected_pci", "network", "sample-units"];
  const { programme } = data;
  const budget = programme && budgetControl(programme);
  const plan = () => budget && data.plans[budget.chosen()];
  const totals = () => programme.plans[budget.chosen()];
  const names = data.names ?? data.ids;
  const unrated = new Set(data.unrated);
  let selected = new Set();
  let project = null;
  let wantedYear = null; // as the user last set it, which a view with other years may not show

  // The action on each facility by year, and last for all years: major work lies over preventive
  // work, and earlier over later.
  function actionsOf(each, work = each.work) {
    const none = programme.actions.length - 1;
    const rows = Array.from({ length: each.condition.length + 1 }, () => data.ids.map((_, index) => (unrated.has(index) ? null : none)));
    const all = rows.at(-1);
    for (const [index, n, action] of work) {
      rows[n][index] = action;
      if ((all[index] ?? none) === none || (programme.actions[action].major && !programme.actions[all[index]].major)) all[index] = action;
    }
    return rows;
  }

  // Where a phase takes only a part of a facility: that part, as a shape to lay over it. They are in
  // the order of drawing. `under` has the actions without them.
  function cutsOf(each) {
    const parts = each.projects.flatMap((own) => (own.parts ?? []).map((part) => ({
      ...part, project: own, n: own.year - programme.firstYear, layer: L.polygon(part.shape, { interactive: false }),
    })));
    const cut = new Set(parts.map((part) => [part.place, part.n].join()));
    const major = (part) => +!!programme.actions[part.project.action]?.major;
    parts.sort((a, b) => major(a) - major(b) || b.n - a.n);
    return { parts, under: actionsOf(each, each.work.filter(([index, n]) => !cut.has([index, n].join()))) };
  }
  const cuts = () => (plan().cuts ??= cutsOf(plan()));

  const ofPlan = programme ? [
    { key: WORK, title: "Programme of projects", kind: "action", graded: false, classes: programme.actions,
      firstYear: programme.firstYear, get values() { return (plan().actions ??= actionsOf(plan())); } },
    { key: PLANNED, title: "Condition under the plan", kind: "pci", graded: true, classes: data.pciClasses,
      firstYear: programme.firstYear, get values() { return plan().condition; } },
  ] : [];
  const views = [...ofPlan, ...data.views];
  const current = () => views.find((each) => each.key === byId("view").value);
  // Null for all years, which is the programme's first stop, and in a view that has no years.
  const year = () => (current()?.firstYear != null && +byId("year").value >= current().firstYear ? +byId("year").value : null);
  const valuesOf = (shown) => shown.values.at(year() === null ? -1 : year() - shown.firstYear);

  function classOf(shown, value) {
    if (value === null) return undefined;
    return shown.graded ? shown.classes.find((each) => value >= each.value) : shown.classes[value];
  }

  function worded(shown, value) {
    if (value === null) return "unknown";
    if (!shown.graded) return classOf(shown, value).label;
    if (shown.kind === "stage") return `stage ${value}`;
    if (["share", "worth"].includes(shown.kind)) return `${+(100 * value).toFixed(1)}%`;
    if (shown.kind === "pace") return `${value} times its family's`;
    return shown.kind === "life" ? `${value} years` : `PCI ${Math.round(value)}`;
  }

  function tooltip(index) {
    const shown = current();
    if (!shown) return words(names[index]);
    const value = valuesOf(shown)[index];
    return words(`${names[index]}: ${value === null && unrated.has(index) ? "not surveyed" : worded(shown, value)}`);
  }

  const shapes = data.shapes.map((rings, index) =>
    L.polygon(rings).on("click", () => select([index])).bindTooltip(() => tooltip(index), { sticky: true }));
  const network = L.featureGroup((data.network?.lines ?? []).map((line, index) =>
    L.polyline(line, { color: data.network.classes[data.network.kinds[index]].colour, weight: 2, interactive: false })));
  const sampleUnits = L.featureGroup([
    ...(data.sampleUnits?.units ?? []).map(([rings, fillColor]) =>
      L.polygon(rings, { fillColor, fillOpacity: 0.92, color: "#52606d", weight: 0.5, interactive: false })),
    ...(data.sampleUnits?.points ?? []).map(([point, text]) =>
      L.circleMarker(point, { radius: 2, stroke: false, fillColor: "#111111", fillOpacity: 0.8 }).bindTooltip(() => words(text))),
  ]);
  const overlays = { [NETWORK]: [network, data.network], [UNITS]: [sampleUnits, data.sampleUnits] };
  for (const each of data.listings) overlays[each.key] = [listingLayer(map, each, (own) => zoomTo(own ?? shapes, 17)), each];
  const isListing = () => data.listings.some((each) => each.key === byId("view").value);
  const list = programme && projectList(data, pick);
  const showLabels = pavementLabels(map, data, shapes, pick);
  const styled = [];
  const phases = L.layerGroup().addTo(map);

  function paint() {
    const shown = current();
    const table = shown?.key === WORK ? { ...shown, values: cuts().under } : shown;
    const values = shown && valuesOf(table);
    const ofProject = project && shown?.key === WORK ? table.values[project.year - shown.firstYear] : values;
    const parts = partsOn(shown, values);
    const cut = new Set(parts.filter((part) => part.project === project || shown?.key === STAGES).map((part) => part.place));
    const areas = new Map();
    const close = map.getZoom() >= 16;
    shapes.forEach((shape, index) => {
      const chosen = selected.has(index) && !(project && cut.has(index));
      const faded = project !== null && !chosen;
      const found = shown?.key === STAGES && cut.has(index) ? undefined : shown && classOf(shown, (chosen ? ofProject : values)[index]);
      const fillColor = found ? found.colour : data.unknownColour;
      areas.set(found, (areas.get(found) ?? 0) + data.facts.area[index]);
      const style = [fillColor, chosen, faded, close].join();
      if (styled[index] === style) return;
      styled[index] = style;
      // From afar a dark edge would hide a narrow facility, so its own colour widens it instead.
      const edge = close || !found ? { color: "#52606d", weight: 0.5 } : { color: fillColor, weight: 0.9 };
      shape.setStyle({ fillColor, fillOpacity: faded ? 0.3 : 0.92, opacity: faded ? 0.3 : 1, ...(chosen ? { color: "#0b1f33", weight: project ? 1.5 : 3 } : edge) });
    });
    phases.clearLayers();
    for (const part of parts) {
      const row = shown && ([WORK, STAGES].includes(shown.key) ? shown.values[part.n] : values);
      const found = row && classOf(shown, row[part.place]);
      const fillColor = found?.colour ?? data.unknownColour;
      if (shown?.key === STAGES) areas.set(undefined, areas.get(undefined) - part.area).set(found, (areas.get(found) ?? 0) + part.area);
      const [chosen, opacity] = [part.project === project, project && part.project !== project ? 0.3 : 1];
      phases.addLayer(part.layer.setStyle({ fillColor, fillOpacity: opacity, opacity, color: "#0b1f33", weight: chosen ? 1.5 : 0.5 }));
    }
    showLegend(shown?.key === WORK ? workLegend() : areaLegend(shown, areas));
  }

  // Those of the chosen project, and in a view of the work those of its year. For all years,
  // preventive work does not lie over major work.
  function partsOn(shown, values) {
    if (!programme) return [];
    const isMajor = (action) => programme.actions[action]?.major;
    const inView = (part) => (year() === null ? isMajor(part.project.action) || !isMajor(values[part.place]) : part.project.year === year());
    return cuts().parts.filter((part) => part.project === project || ([WORK, STAGES].includes(shown?.key) && inView(part)));
  }

  function areaLegend(shown, areas) {
    if (!shown) return overlays[byId("view").value][1].classes;
    const total = sum(data.facts.area);
    const surveyedAndBlank = valuesOf(shown).some((value, index) => value === null && !unrated.has(index));
    const label = surveyedAndBlank ? { change: "Unchanged", stage: "No work" }[shown.kind] ?? "Unknown" : "Not surveyed";
    const blank = { label, colour: data.unknownColour };
    return [...shown.classes, ...(areas.has(undefined) ? [undefined] : [])]
      .map((each) => ({ ...(each ?? blank), figure: areas.get(each) && percent(areas.get(each) / total) }));
  }

  // The actions that any budget uses, so that the legend holds still, each with its cost.
  const used = new Set(data.plans.flatMap((each) => each.work.map(([, , action]) => action)));
  function workLegend() {
    const costs = programme.actions.map(() => 0);
    const only = year();
    for (const [, n, action, cost] of plan().work) if (only === null || programme.firstYear + n === only) costs[action] += cost;
    return programme.actions
      .map((each, place) => ({ ...each, figure: costs[place] && money(costs[place], programme.currency) }))
      .filter((_, place) => used.has(place) || place === costs.length - 1)
      .concat(unrated.size ? [{ label: "Not surveyed", colour: data.unknownColour, figure: whole(unrated.size) }] : []);
  }

  // For all years the major projects, by year. For one year all of them, by cost.
  function label() {
    const only = year();
    const shown = project ? [project] : ofPlan.includes(current())
      ? plan().projects.filter((each) => (only === null ? programme.actions[each.action]?.major : each.year === only)) : [];
    showLabels(shown.map((each) => ({
      project: each,
      text: only === null ? yearName(each.year) : current().key === WORK ? money(each.cost, programme.currency) : programme.actions[each.action]?.label ?? each.name,
    })));
  }

  function refresh() {
    const facility = !project && selected.size === 1 ? [...selected][0] : null;
    byId("year-name").textContent = current()?.kind === "pci" ? "At the start of" : "Year";
    showSlider("year", year() === null ? "All years" : yearName(year()));
    byId("details").hidden = facility === null;
    if (facility !== null) {
      const standing = data.views.filter((each) => each.firstYear === null && each.values[0][facility] !== null);
      showFacility(data, facility, standing.map((each) => [each.title, worded(each, each.values[0][facility])]), plan(), () => select([]));
    }
    byId("listing").hidden = facility !== null || !isListing();
    if (programme) {
      byId("programme").hidden = facility !== null || isListing();
      budget.show();
      showOutlook(programme, totals(), year(), pickYear);
      list.show(plan(), year() !== null && year() < programme.firstYear + totals().spend.length ? year() : null);
      list.open(project);
    }
    if (data.overview) byId("back").href = data.overview + (budget?.link() ?? "");
    paint();
    label();
  }

  function switchView() {
    const shown = current();
    if (!ofPlan.includes(shown)) budget?.reset();
    byId("years").hidden = shown?.firstYear == null;
    if (!byId("years").hidden) {
      const withAll = shown.key === WORK;
      Object.assign(byId("year"), { min: shown.firstYear - withAll, max: shown.firstYear + shown.values.length - 1 - withAll });
      // Budgets differ most in their last year, and not at all at the start of their first.
      byId("year").value = wantedYear ?? (shown.key === PLANNED ? byId("year").max : byId("year").min);
    }
    for (const [key, [layer]] of Object.entries(overlays)) {
      if (key === byId("view").value) layer.addTo(map); else layer.remove();
    }
    slide();
  }

  // A project belongs to one budget and one year, so a slider lets go of it.
  function slide() {
    if (project) select([]); else refresh();
  }

  // Only the programme and its condition are known under another budget.
  function switchBudget() {
    if (!ofPlan.includes(current())) byId("view").value = current()?.kind === "pci" ? PLANNED : WORK;
    switchView();
  }

  function pickYear(wanted) {
    wantedYear = wanted === year() && current().key === WORK ? null : wanted;
    if (year() === null) byId("view").value = WORK;
    switchView();
  }

  function select(indexes, ofProject = null) {
    [selected, project] = [new Set(indexes), ofProject];
    for (const index of indexes) shapes[index].bringToFront();
    for (const [layer] of Object.values(overlays)) layer.bringToFront();
    refresh();
  }

  function pick(chosen) {
    if (chosen) byId("programme").open = true;
    select(chosen?.members ?? [], chosen);
    zoomTo(chosen ? chosen.members.map((index) => groundOf(chosen, index)) : shapes, 17);
  }

  function groundOf(own, index) {
    return cuts().parts.find((part) => part.project === own && part.place === index)?.layer ?? shapes[index];
  }

  function zoomTo(chosen, maxZoom = 17.5) {
    const bounds = chosen.reduce((all, shape) => all.extend(shape.getBounds()), L.latLngBounds([]));
    if (bounds.isValid()) fitBetweenCards(map, bounds, maxZoom);
  }

  function find(event) {
    event.preventDefault();
    const wanted = byId("search").value.trim().toLowerCase();
    const where = (texts, fits) => texts.flatMap((name, index) => (fits(name.toLowerCase()) ? [index] : []));
    const found = [
      ...[data.ids, names, data.facts.branch_id, data.facts.branch, data.facts.airport_id].map((texts) => where(texts, (name) => name === wanted)),
      ...[names, data.ids].map((texts) => where(texts, (name) => wanted && name.includes(wanted))),
    ].find((indexes) => indexes.length) ?? [];
    byId("status").textContent = found.length === 1 || !wanted ? "" : `${found.length || "No"} facilities match.`;
    select(found);
    zoomTo(found.map((index) => shapes[index]));
    if (found.length === 1) byId("details").focus();
  }

  showHeading(data);
  byId("back").hidden = !data.overview;
  if (data.report) Object.assign(byId("report"), { hidden: false, href: data.report });
  for (const each of [...ofPlan, ...data.listings, ...data.views]) add(byId("view"), "option", each.title).value = each.key;
  if (data.sampleUnits) add(byId("view"), "option", "Sample units and distresses").value = UNITS;
  if (data.network) add(byId("view"), "option", "Taxi network").value = NETWORK;
  if (!programme && data.views.length) byId("view").value = data.views[0].key;
  if (!byId("view").length) {
    views.push({ key: "pavement", title: "Pavement", kind: "pci", graded: true, classes: [], firstYear: null, values: [data.ids.map(() => null)] });
    add(byId("view"), "option", "Pavement").value = "pavement";
  }
  if (programme && !used.size) byId("view").value = PLANNED;
  for (const name of [...new Set([...data.facts.airport_id, ...data.facts.branch, ...names])].slice(0, 9000)) {
    add(byId("names"), "option").value = name;
  }
  byId("view").onchange = switchView;
  byId("year").oninput = () => {
    wantedYear = year();
    slide();
  };
  byId("budget").oninput = switchBudget;
  byId("find").onsubmit = find;
  byId("programme").ontoggle = label;
  document.addEventListener("keydown", (event) => event.key === "Escape" && select([]));
  if (programme) showSideCard();
  switchView();
  zoomTo(shapes);
  for (const shape of shapes) shape.addTo(map);
  overlays[byId("view").value]?.[0].bringToFront();
  map.on("zoomend", paint).on("moveend", label);
  paint();
  label();
}
