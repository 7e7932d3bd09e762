// What the web map's scripts share. Text from the data is only ever set as textContent.
const byId = (id) => document.getElementById(id);
const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const whole = (number) => WHOLE.format(number);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const counted = (count, one, many = `${one}s`) => `${whole(count)} ${count === 1 ? one : many}`;
const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${whole(100 * share)}%`);
const words = (text) => Object.assign(document.createElement("span"), { textContent: text });
let yearPrefix = ""; // "FY" for fiscal years
const yearName = (year) => yearPrefix + year;
const onPhone = () => matchMedia("(max-width: 700px)").matches;

function money(amount, currency) {
  const symbol = /\p{L}$/u.test(currency) ? `${currency} ` : currency;
  for (const [size, suffix] of [[1e9, "B"], [1e6, "M"]]) {
    if (amount >= size) return symbol + (amount / size).toFixed(amount < 100 * size ? 2 : 1) + suffix;
  }
  return symbol + whole(amount);
}

function add(parent, tag, text, className) {
  const child = parent.appendChild(document.createElement(tag));
  if (text !== undefined) child.textContent = text;
  if (className) child.className = className;
  return child;
}

function draw(parent, tag, attributes, text) {
  const shape = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  if (text !== undefined) shape.textContent = text;
  return shape;
}

function swatch(parent, colour) {
  add(parent, "i", undefined, "swatch").style.background = colour;
}

function showHeading(data) {
  document.documentElement.lang = "en";
  byId("title").textContent = data.title;
  byId("note").textContent = data.note;
}

// Each entry has a label, a colour and perhaps a figure.
function showLegend(entries) {
  byId("legend").replaceChildren();
  for (const { label, colour, figure } of entries) {
    const item = add(byId("legend"), "li");
    swatch(item, colour);
    item.append(label);
    if (figure) add(item, "span", figure);
  }
}

function showSlider(name, text) {
  byId(`${name}-shown`).textContent = text;
  byId(name).setAttribute("aria-valuetext", text);
}

// Fits the bounds into the part of the window that no card covers.
function fitBetweenCards(map, bounds, maxZoom) {
  const panel = byId("panel").getBoundingClientRect();
  const sides = [...document.querySelectorAll(".side:not(details:not([open]))")].map((card) => card.getBoundingClientRect());
  const [width, height] = ["width", "height"].map((size) => Math.max(0, ...sides.map((box) => box[size])));
  map.fitBounds(bounds, {
    paddingTopLeft: onPhone() ? [28, panel.bottom + 24] : [panel.right + 36, 40],
    paddingBottomRight: onPhone() ? [28, Math.max(height, 40) + 24] : [width + 48, 40],
    maxZoom,
    animate: false,
  });
}

// Shows the card of the programme, closed where it would leave no room for the map, and keeps
// Leaflet's own controls clear of it.
function showSideCard() {
  const card = byId("programme");
  card.hidden = false;
  card.open = onPhone() || innerWidth >= 1000;
  new ResizeObserver(() => {
    const { width, height } = card.getBoundingClientRect();
    document.body.style.setProperty("--side-width", `${card.open && width ? width + 12 : 0}px`);
    document.body.style.setProperty("--side-height", `${height}px`);
  }).observe(card);
}

// Names on the map, none over another. Each has its text, its kind and the points where it may
// stand, the best first. One with no free point is left out, so earlier ones prevail.
function labelLayer(map) {
  const MOST = 150;
  const pane = map.createPane("labels");
  pane.classList.add("labels", "leaflet-zoom-hide");
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = `600 11px ${getComputedStyle(document.body).fontFamily}`;
  const widths = new Map();
  const widthOf = (text) => widths.get(text) ?? widths.set(text, ruler.measureText(text).width).get(text);
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

  return (labels) => {
    const taken = [...document.querySelectorAll(".card, .mark .badge")].map((card) => card.getBoundingClientRect());
    const placed = document.createDocumentFragment();
    const size = map.getSize();
    for (const { text, kind, points, colour, onclick } of labels) {
      if (placed.childElementCount >= MOST) break;
      const half = widthOf(text) / 2 + (colour ? 10 : 3);
      for (const { x, y, below } of points) {
        const box = { left: x - half, right: x + half, top: y - 9, bottom: y + 9 };
        if (box.left < 0 || box.top < 0 || box.right > size.x || box.bottom > size.y) continue;
        if (taken.some((other) => overlap(box, other))) continue;
        taken.push(box);
        const label = add(placed, "span", text, below ? `${kind} below` : kind);
        const at = map.containerPointToLayerPoint([x, y]);
        Object.assign(label.style, { left: `${at.x}px`, top: `${at.y}px`, borderColor: colour ?? "" });
        if (onclick) L.DomEvent.on(label, "click", L.DomEvent.stop).on(label, "click", onclick);
        break;
      }
    }
    pane.replaceChildren(placed);
  };
}
