// The list of projects. A click on one calls `pick`, with null if it was the open one.
function projectList(data, pick) {
  const box = byId("projects");
  const { actions, currency } = data.programme;
  const sections = new Map();
  const rows = new Map();
  let listed, open;

  // A year's rows are made when it is first shown, and kept.
  function section(projects) {
    if (sections.has(projects[0])) return sections.get(projects[0]);
    const part = document.createElement("section");
    part.style.containIntrinsicHeight = `auto ${30 + 44 * projects.length}px`;
    const heading = add(part, "h3", `${yearName(projects[0].year)}: ${counted(projects.length, "project")}`);
    add(heading, "span", money(sum(projects.map((project) => project.cost)), currency));
    for (const project of projects) {
      const row = add(part, "button", undefined, "project");
      row.setAttribute("aria-expanded", false);
      swatch(row, actions[project.action]?.colour ?? data.unknownColour);
      add(row, "b", project.name);
      add(row, "span", money(project.cost, currency));
      add(row, "small", actions[project.action]?.label);
      row.onclick = () => pick(project === open?.project ? null : project);
      rows.set(project, row);
    }
    return sections.set(projects[0], part).get(projects[0]);
  }

  function describe(project, row) {
    const about = document.createElement("div");
    about.className = "about";
    const facts = [
      project.project_id,
      `${whole(project.area)} ${data.areaUnit}`,
      project.pci !== undefined && `PCI ${project.pci} before`,
      project.days && `closed for about ${counted(project.days, "day")}`,
    ];
    add(about, "p", facts.filter(Boolean).join(" · "));
    if (project.reason) add(about, "p", project.reason);
    if (project.warning) add(about, "p", project.warning, "caution");
    row.after(about);
    return about;
  }

  return {
    // The projects of one year, or of all if `year` is null.
    show(plan, year) {
      if (listed?.plan === plan && listed.year === year) return;
      listed = { plan, year };
      const years = new Map();
      for (const project of plan.projects) {
        if (year === null || project.year === year) (years.get(project.year) ?? years.set(project.year, []).get(project.year)).push(project);
      }
      box.replaceChildren(...[...years.values()].map(section));
      if (!years.size) add(box, "p", year === null ? "No projects." : `No projects in ${yearName(year)}.`);
    },
    open(project) {
      if (project === (open?.project ?? null)) return;
      open?.row.setAttribute("aria-expanded", false);
      open?.about.remove();
      open = undefined;
      if (!project) return;
      const row = rows.get(project);
      row.setAttribute("aria-expanded", true);
      open = { project, row, about: describe(project, row) };
      for (const part of [open.about, row]) part.scrollIntoView({ block: "nearest" });
    },
  };
}
