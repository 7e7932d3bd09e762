// A view that marks ground and lists it in a card. Returns its layer, which fills the card when it
// is put on the map. Earlier entries lie over later ones.
function listingLayer(map, listing, zoomTo) {
  const MOST_MARKS = 60;
  const box = byId("listing");
  const layer = L.featureGroup();
  const marks = L.layerGroup();
  const rows = new Map();
  const shapes = new Map();
  let chosen = null;

  function badge(parent, entry) {
    const mark = add(parent, "i", entry.mark, "badge");
    mark.style.background = entry.colour;
    return mark;
  }

  function paint() {
    for (const [entry, shape] of shapes) {
      const opacity = chosen && entry !== chosen ? 0.25 : 1;
      shape.setStyle({ fillColor: entry.colour, fillOpacity: 0.9 * opacity, opacity, ...(entry === chosen ? { color: "#0b1f33", weight: 2 } : { color: entry.colour, weight: 1 }) });
    }
    layer.bringToFront();
    shapes.get(chosen)?.bringToFront();
    for (const [entry, row] of rows) row.setAttribute("aria-expanded", entry === chosen);
    mark();
  }

  // A mark that would cover another stands just above or below.
  function mark() {
    marks.clearLayers();
    const taken = [];
    for (const entry of (chosen ? [chosen] : listing.entries).filter((each) => each.mark && each.point).slice(0, MOST_MARKS)) {
      const at = map.project(entry.point);
      const covers = (other) => Math.abs(other.x - at.x) < 14 + 7 * entry.mark.length && Math.abs(other.y - at.y) < 21;
      for (let step = 1; taken.some(covers); step += 1) at.y += (step % 2 ? 3 : -3) * step;
      taken.push(at);
      const icon = L.divIcon({ html: badge(document.createElement("div"), entry), className: "mark", iconSize: [0, 0] });
      marks.addLayer(L.marker(map.unproject(at), { icon, keyboard: false }).on("click", () => choose(entry)));
    }
  }

  function choose(entry) {
    chosen = entry === chosen ? null : entry;
    paint();
    rows.get(chosen)?.scrollIntoView({ block: "nearest" });
  }

  for (const entry of listing.entries.filter((each) => each.shape).reverse()) {
    const shape = L.polygon(entry.shape).bindTooltip(() => words(`${entry.name}: ${entry.lines[0]}`), { sticky: true });
    shapes.set(entry, shape.on("click", () => choose(entry)).addTo(layer));
  }

  return layer.on("add", () => {
    box.replaceChildren();
    add(box, "h2", listing.title);
    add(box, "p", listing.about);
    for (const entry of listing.entries) {
      const row = add(box, "button", undefined, "project");
      badge(row, entry);
      add(row, "b", entry.name);
      for (const line of entry.lines) add(row, "small", line);
      row.onclick = () => {
        choose(entry);
        zoomTo(chosen && shapes.has(chosen) ? [shapes.get(chosen)] : null);
      };
      rows.set(entry, row);
    }
    chosen = null;
    marks.addTo(map);
    map.on("zoomend", mark);
    paint();
  }).on("remove", () => {
    marks.remove();
    map.off("zoomend", mark);
  });
}
