// The overview of several airports: a point and a row for each, which lead to its own map.
function start(map, data) {
  "use strict";
  yearPrefix = data.yearPrefix;
  const { programme, airports } = data;
  const budget = programme && budgetControl(programme);
  const outlook = () => data.outlooks[budget.chosen()];
  // Null for the last survey, which is the slider's first stop.
  const year = () => (programme && +byId("year").value >= programme.firstYear ? +byId("year").value : null);
  const condition = (name, index) => (year() === null ? data.surveyed[name][index][0] : outlook()[name][index][year() - programme.firstYear]);
  const spend = (index) => (year() === null ? sum(outlook().spend[index]) : outlook().spend[index][year() - programme.firstYear]);
  const classOf = (index) => (condition("pci", index) === null ? undefined : data.classes.find((each) => condition("pci", index) >= each.value));
  const colourOf = (index) => classOf(index)?.colour ?? data.unknownColour;
  const address = (index) => airports[index].address + (budget?.link() ?? "");

  // `sign` puts the airport in most need first.
  const columns = [
    { name: () => "Airport", value: (index) => index, sign: 1 },
    { name: () => "PCI", value: (index) => condition("pci", index), worded: whole, sign: 1 },
    { name: () => "Poor or worse", value: (index) => condition("poor", index), worded: percent, sign: -1 },
    ...(programme ? [{ name: () => (year() === null ? "Work, all years" : `Work in ${yearName(year())}`), value: spend, worded: (amount) => money(amount, programme.currency), sign: -1 }] : []),
  ];
  let [ranking, reversed, ranked] = [columns[1], false, []];

  const largest = Math.max(...airports.map((airport) => airport.area));
  const markers = airports.map((airport, index) =>
    L.circleMarker(airport.point, { radius: (airports.length > 30 ? 0.55 : 1) * (6 + 8 * Math.sqrt(airport.area / largest)), color: "#323f4b", weight: 1, fillOpacity: 0.92 })
      .bindTooltip(() => words(`${airport.name}: ${whole(airport.area)} ${data.areaUnit}` + (classOf(index) ? `, PCI ${whole(condition("pci", index))}` : "")))
      .on("click", () => location.assign(address(index))));
  const place = labelLayer(map);

  function label() {
    place(ranked.map((index) => {
      const [point, clear] = [map.latLngToContainerPoint(airports[index].point), markers[index].getRadius() + 9];
      return { text: airports[index].name, kind: "branch-label", points: [point.add([0, -clear]), point.add([0, clear])] };
    }));
  }

  function table() {
    const [unknown, direction] = [(index) => ranking.value(index) === null, reversed ? -ranking.sign : ranking.sign];
    ranked = [...airports.keys()].sort((a, b) => unknown(a) - unknown(b) || direction * (ranking.value(a) - ranking.value(b)));
    for (const column of columns) {
      column.button.textContent = column.name();
      column.button.parentNode.setAttribute("aria-sort", column !== ranking ? "none" : direction > 0 ? "ascending" : "descending");
    }
    const body = byId("ranking").tBodies[0];
    body.replaceChildren();
    ranked.forEach((index, rank) => {
      const row = add(body, "tr");
      const first = add(row, "td");
      add(first, "small", rank + 1);
      swatch(first, colourOf(index));
      add(first, "a", airports[index].name).href = address(index);
      for (const { value, worded } of columns.slice(1)) add(row, "td", value(index) === null ? "unknown" : worded(value(index)));
      row.onmouseenter = () => markers[index].openTooltip();
      row.onmouseleave = () => markers[index].closeTooltip();
    });
  }

  function refresh() {
    if (programme) {
      showSlider("year", year() === null ? "Last survey" : `Start of ${yearName(year())}`);
      budget.show();
      showOutlook(programme, programme.plans[budget.chosen()], year(), (wanted) => {
        byId("year").value = wanted === year() ? byId("year").min : wanted;
        refresh();
      });
    }
    markers.forEach((marker, index) => marker.setStyle({ fillColor: colourOf(index) }));
    const classes = airports.map((_, index) => classOf(index));
    showLegend([...data.classes, ...(classes.includes(undefined) ? [undefined] : [])].map((each) => {
      const count = classes.filter((found) => found === each).length;
      return { ...(each ?? { label: "Not surveyed", colour: data.unknownColour }), figure: count && counted(count, "airport") };
    }));
    table();
    label();
  }

  showHeading(data);
  byId("headline").textContent = counted(airports.length, "airport");
  for (const column of columns) {
    column.button = add(add(byId("ranking").tHead.rows[0], "th"), "button");
    column.button.onclick = () => {
      [ranking, reversed] = [column, column === ranking && !reversed];
      refresh();
    };
  }
  if (programme) {
    byId("years").hidden = false;
    Object.assign(byId("year"), { min: programme.firstYear - 1, max: programme.firstYear + programme.plans[0].spend.length - 1, value: 0 });
  }
  byId("year").oninput = byId("budget").oninput = refresh;
  byId("programme").ontoggle = label;
  showSideCard();
  byId("programme").open = true;
  refresh();
  fitBetweenCards(map, L.latLngBounds(airports.map((airport) => airport.point)).pad(0.05), 12);
  for (const marker of markers) marker.addTo(map);
  map.on("moveend", label);
  label();
}
