// The names of runway ends, projects and branches, for `labelLayer` to place.
function pavementLabels(map, data, shapes, pick) {
  const LEAST_PIXELS = 26;
  const MOST_PROJECTS = 16;
  const MOST_ON_A_PHONE = 6;
  const MOST_TRIED = 12;
  const place = labelLayer(map);
  const area = data.facts.area;
  // At zoom 0, so that a move of the map needs only a scale and a shift.
  const spots = data.points.map((point) => point && map.project(point, 0));
  const boxes = shapes.map((shape, index) => spots[index] && L.bounds(
    map.project(shape.getBounds().getSouthWest(), 0), map.project(shape.getBounds().getNorthEast(), 0)));

  // Its members from the middle outwards, and how far it reaches.
  function extent(indexes) {
    const drawn = indexes.filter((index) => spots[index]);
    if (!drawn.length) return { members: [], span: 0 };
    const box = L.bounds(drawn.flatMap((index) => [boxes[index].min, boxes[index].max]));
    const centre = box.getCenter();
    drawn.sort((a, b) => spots[a].distanceTo(centre) - spots[b].distanceTo(centre));
    return { members: drawn, span: box.min.distanceTo(box.max) };
  }

  const grouped = new Map();
  data.facts.branch_id.forEach((name, index) => {
    const key = JSON.stringify([data.facts.airport_id[index], name]);
    (grouped.get(key) ?? grouped.set(key, []).get(key)).push(index);
  });
  const branches = [...grouped.values()]
    .map((members) => ({ name: data.facts.branch[members[0]], area: sum(members.map((index) => area[index])), ...extent(members) }))
    .filter((branch) => branch.name)
    .sort((a, b) => b.area - a.area);

  // Each of `projects` has a `project` and the `text` of its label.
  return (projects) => {
    const scale = 2 ** map.getZoom();
    const view = map.getPixelBounds();
    const onScreen = (spot) => spot.multiplyBy(scale).subtract(view.min);
    const isVisible = (index) => spots[index] && view.contains(spots[index].multiplyBy(scale));
    const pointsOf = (members) => members.slice(0, MOST_TRIED).map((index) => onScreen(spots[index]));
    const beside = (points) => [...points, points[0].add([0, 12]), points[0].add([0, -12])];

    function* labels() {
      for (const [text, end, other] of data.runwayEnds) {
        const [from, to] = [other, end].map((point) => onScreen(map.project(point, 0)));
        const length = to.distanceTo(from);
        if (length > 60) yield { text, kind: "runway-end", points: [to.add(to.subtract(from).multiplyBy(18 / length))] };
      }
      // The dearest in view get a label, and of those the earliest has first choice of place.
      const inView = projects.filter(({ project }) => project.members.some(isVisible)).sort((a, b) => b.project.cost - a.project.cost);
      const dearest = inView.slice(0, onPhone() ? MOST_ON_A_PHONE : MOST_PROJECTS);
      for (const { project, text } of dearest.sort((a, b) => a.project.year - b.project.year)) {
        const members = project.members.filter(isVisible).sort((a, b) => area[b] - area[a]);
        const colour = data.programme.actions[project.action]?.colour ?? data.unknownColour;
        const own = new Map((project.parts ?? []).map((part) => [part.place, map.project(part.point, 0)]));
        const points = members.slice(0, MOST_TRIED).map((index) => onScreen(own.get(index) ?? spots[index])).flatMap(({ x, y }) => [{ x, y: y - 14 }, { x, y: y + 14, below: true }]);
        yield { text, kind: "project-label", colour, points, onclick: () => pick(project) };
      }
      // A network of many branches would be hidden by its names, so only its longer ones get one.
      const shown = branches.map((branch) => ({ ...branch, members: branch.members.filter(isVisible) })).filter((branch) => branch.members.length);
      const least = LEAST_PIXELS * Math.min(4, Math.max(1, shown.length / 50));
      for (const { name, members, span } of shown) {
        if (span * scale >= least) yield { text: name, kind: "branch-label", points: beside(pointsOf(members)) };
      }
    }
    place(labels());
  };
}
