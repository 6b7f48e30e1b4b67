// Names and badges, as page text: deck.gl's own would reverse Hebrew and break up Arabic.
"use strict";
{
  const PIXELS_A_LABEL = 30000;
  const MOST_COVERED = 4; // Of the points that lie every 6 pixels along the lines.

  // Boxes are [left, top, right, bottom].
  const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
  const grown = ([left, top, right, bottom], by) => [left - by, top - by, right + by, bottom + by];

  // The boxes that a label may take, best first: at the sides of its symbol, then at the corners.
  function labelSpots({ badge, clearance, size: [width, height] }, [x, y], others) {
    const [across, up] = [clearance + 4.5 + width / 2, clearance + 3 + height / 2];
    const centres = [[0, 0], ...others.map(([ox, oy]) => [ox - x, oy - y])];
    const beside = ([dx, dy]) => [[dx + width, dy], [dx - width, dy], [dx, dy - height], [dx, dy + height]];
    const shifts = badge
      ? [...centres, ...centres.flatMap(beside)]
      : [[across, 0], [-across, 0], [0, -up], [0, up]].concat(
          [[1, -1], [-1, -1], [1, 1], [-1, 1]].map(([dx, dy]) => [dx * (across - 4), dy * up]),
        );
    return shifts.map(([dx, dy]) => {
      const [left, top] = [x + dx - width / 2, y + dy - height / 2];
      return [left, top, left + width, top + height];
    });
  }

  TndaMaps.Labels = class {
    constructor(element) {
      Object.assign(this, { element, labels: [] });
    }

    update(labels) {
      this.element.replaceChildren();
      this.labels = labels.map((label) => {
        const element = TndaMaps.add(this.element, "bdi", "label", label.text);
        if (label.badge) {
          element.classList.add("tnda-badge");
          Object.assign(element.style, { background: label.badge, color: label.ink });
        }
        if (label.colour) Object.assign(element.style, { color: label.colour, fontWeight: 700 });
        return { ...label, element };
      });
    }

    // Shows those that fit, clear of the panels and mostly clear of the points along the lines.
    place(viewport, panels, samples) {
      const { width, height } = viewport;
      const origin = this.element.getBoundingClientRect();
      const taken = panels.map((panel) => {
        const { left, top, right, bottom } = panel.getBoundingClientRect();
        return [left - origin.x, top - origin.y, right - origin.x, bottom - origin.y];
      });
      const symbols = [];
      for (const label of this.labels) {
        if (!label.size?.[0]) label.size = [label.element.offsetWidth, label.element.offsetHeight];
        label.at = viewport.project(label.position);
        if (!label.badge && !label.colour) symbols.push(grown([...label.at, ...label.at], label.clearance + 2.5));
      }
      const inside = (box) => box[0] > 2 && box[1] > 2 && box[2] < width - 2 && box[3] < height - 2;
      const clearOf = (boxes) => (box) => !boxes.some((other) => overlap(box, other));
      const visible = clearOf([...taken]);
      const [left, top] = TndaMaps.toPixels(viewport.unproject([0, 0]), viewport.zoom);
      const lines = samples.map(([x, y]) => [x - left, top - y, x - left, top - y]);
      const covered = (box) => lines.filter((point) => overlap(box, point)).length;
      let room = (width * height) / PIXELS_A_LABEL;
      for (const label of this.labels) {
        const others = label.others.map((position) => viewport.project(position));
        const wanted = room > 0 || label.always || label.badge;
        const all = wanted ? labelSpots(label, label.at, others).filter(inside).filter(visible) : [];
        const free = all.filter(clearOf(taken));
        let spots = free.filter(clearOf(symbols));
        // The busiest hub is the most hemmed in, so what must show may cover its neighbours.
        // A badge on another would leave neither legible.
        if (label.always) spots = [spots, free].find((some) => some.length) ?? (label.badge ? [] : all);
        if (!label.badge) {
          const clear = spots.map((box) => [covered(box), box]).sort(([a], [b]) => a - b);
          const allowed = label.always ? Infinity : MOST_COVERED;
          spots = clear.filter(([count]) => count <= allowed).map(([, box]) => box);
        }
        const [spot] = spots;
        label.element.style.visibility = spot ? "visible" : "hidden";
        if (!spot) continue;
        label.element.style.transform = `translate(${Math.round(spot[0])}px, ${Math.round(spot[1])}px)`;
        taken.push(grown(spot, label.badge ? 0 : 4));
        if (!label.badge) room -= 1;
      }
    }
  };
}
