// The budget control, and what the chosen budget spends and buys.
function budgetControl(programme) {
  const { plans } = programme;
  const slider = byId("budget");
  const own = plans.findIndex((plan) => plan.own);
  const linked = /^#budget=(\d+)$/.exec(location.hash);
  slider.max = plans.length - 1;
  slider.value = linked ? linked[1] : own < 0 ? plans.length - 1 : own;
  byId("budgets").hidden = plans.length < 2;
  const chosen = () => +slider.value;
  return {
    chosen,
    reset: () => own >= 0 && (slider.value = own),
    link: () => (chosen() === own ? "" : `#budget=${chosen()}`),
    show() {
      const name = programme.shared ? "shared budget" : "budget";
      byId("budget-name").textContent = `${plans[chosen()].own ? "The plan's" : "Another"} ${name}`;
      showSlider("budget", plans[chosen()].label);
    },
  };
}

// The headline, a sentence and the chart. `year` is marked, and a click on a year calls `pick`.
function showOutlook(programme, plan, year, pick) {
  const { firstYear, currency } = programme;
  const lastYear = firstYear + plan.spend.length - 1;
  const total = sum(plan.spend);
  const when = lastYear > firstYear ? `${yearName(firstYear)}–${yearName(lastYear)}` : yearName(firstYear);
  const what = !plan.projects ? "Routine work" : counted(plan.projects, "project") + (plan.routine ? " and routine work" : "");
  byId("headline").textContent = total ? `${what} for ${money(total, currency)}` : `No work in ${when}`;
  const box = byId("outlook");
  box.replaceChildren();
  const end = plan.pci.length - 1;
  const said = [];
  if (end > 0 && plan.pci[0] !== null) {
    const by = end === plan.spend.length ? `the end of ${yearName(lastYear)}` : `the start of ${yearName(lastYear)}`;
    const idle = total && programme.noWork[end] != null ? `, or to ${whole(programme.noWork[end])} with no work` : "";
    said.push(`From ${yearName(firstYear)} to ${by}, average PCI goes from ${whole(plan.pci[0])} to ${whole(plan.pci[end])}${idle}.`);
  } else if (total) {
    said.push(`This is the work of ${when}.`);
  }
  if (plan.routine && plan.projects) said.push(`Routine work is ${money(plan.routine, currency)} of the spending.`);
  if (plan.backlog) said.push(`The backlog ends at ${money(plan.backlog, currency)}.`);
  if (total || plan.backlog) said.push(programme.prices);
  if (programme.typical && end > 0) said.push("The work shown is that of one typical future.");
  add(box, "p", said.join(" "), "answer");
  if (programme.defaultPrices) add(box, "p", "Costs rest on default prices, not your own.", "caution");
  if (programme.sweptOtherwise && !plan.own) add(box, "p", "This budget was planned with another strategy or objective than the plan.", "caution");
  outlookChart(box, programme, plan, year, pick);
}

// PCI above spending, on one axis of years. Budgets share the scales, so that they compare.
function outlookChart(parent, programme, plan, year, pick) {
  const { firstYear, plans, currency } = programme;
  const count = plan.spend.length;
  const [LEFT, RIGHT, PCI_TOP, PCI_FOOT, SPEND_TOP, FOOT] = [24, 296, 18, 70, 94, 134];
  const step = (RIGHT - LEFT) / count;
  const x = (n) => LEFT + step * n;
  const svg = draw(parent, "svg", { id: "chart", viewBox: "0 0 298 149", role: "img", "aria-label": "Average PCI and spending by year" });
  const noWork = programme.noWork.slice(0, plan.pci.length);

  plan.spend.forEach((spend, n) => {
    const column = draw(svg, "rect", { class: firstYear + n === year ? "year chosen" : "year", x: x(n), width: step, y: 14, height: FOOT - 14 });
    const pci = plan.pci[n] === null ? "" : `, from PCI ${whole(plan.pci[n])}`;
    draw(column, "title", {}, `${yearName(firstYear + n)}: ${money(spend, currency)}${pci}`);
    column.onclick = () => pick(firstYear + n);
    if (n % Math.ceil(count / 5) === 0) draw(svg, "text", { x: x(n + 0.5), y: FOOT + 12, "text-anchor": "middle" }, yearName(firstYear + n));
  });

  const known = [...plans.flatMap((each) => each.pci), ...noWork].filter((pci) => pci !== null);
  if (known.length) {
    const low = Math.min(80, 20 * Math.floor(Math.min(...known) / 20));
    const high = Math.max(low + 10, 10 * Math.ceil(Math.max(...known) / 10));
    const y = (pci) => PCI_FOOT - ((PCI_FOOT - PCI_TOP) * (pci - low)) / (high - low);
    for (const pci of [low, (low + high) / 2, high]) {
      draw(svg, "line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y(pci), y2: y(pci) });
      draw(svg, "text", { x: LEFT - 4, y: y(pci) + 3, "text-anchor": "end" }, pci);
    }
    const line = (values, kind) => draw(svg, "polyline", { class: kind, points: values.flatMap((pci, n) => (pci === null ? [] : `${x(n)},${y(pci)}`)).join(" ") });
    line(noWork, "no-work");
    line(plan.pci, "planned");
    draw(svg, "text", { class: "name", x: 0, y: 9 }, "Average PCI");
    if (noWork.length) draw(svg, "text", { class: "no-work", x: RIGHT, y: 9, "text-anchor": "end" }, "- - no work");
  }

  // A year far above this budget's, as a plan with no limit can have, would flatten its bars.
  const peak = Math.max(...plan.spend);
  const most = Math.max(1, ...plans.map((each) => Math.max(...each.spend)).filter((other) => other <= 4 * peak));
  const height = (amount) => ((FOOT - SPEND_TOP) * amount) / most;
  plan.spend.forEach((spend, n) => {
    draw(svg, "rect", { class: "spend", x: x(n + 0.15), width: 0.7 * step, y: FOOT - height(spend), height: height(spend) });
    const budget = plan.budget?.[n];
    if (budget && budget < 1.1 * most) draw(svg, "line", { class: "limit", x1: x(n), x2: x(n + 1), y1: FOOT - height(budget), y2: FOOT - height(budget) });
  });
  draw(svg, "line", { class: "grid", x1: LEFT, x2: RIGHT, y1: FOOT, y2: FOOT });
  const marked = plan.spend[year - firstYear];
  const figure = marked !== undefined ? `: ${money(marked, currency)} in ${yearName(year)}` : peak ? `: up to ${money(peak, currency)} a year` : ": none";
  draw(svg, "text", { class: "name", x: 0, y: SPEND_TOP - 8 }, `Spending${figure}`);
  if (svg.querySelector(".limit")) draw(svg, "text", { x: RIGHT, y: SPEND_TOP - 8, "text-anchor": "end" }, "— budget");
}
