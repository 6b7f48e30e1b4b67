// Shows one to four maps with linked pan and zoom, from the payload of tnda_core.maps.browser.
// It needs pydeck's bundle (createDeck, updateDeck and deck). Text is only ever set as textContent.
globalThis.TndaMaps = (() => {
  "use strict";

  const EQUATOR_KM = 40075.017;
  const INSET_LEGEND = { leastMapWidth: 700, width: 216 };
  const PIXELS_A_LABEL = 30000;
  const MOST_COVERED = 4; // Of the points that lie every 6 pixels along the lines.
  const BUTTONS = [
    ["Zoom in", "M1 7h12M7 1v12", 0.7],
    ["Zoom out", "M1 7h12", -0.7],
    ["Show everything", "M1 5V1h4M9 1h4v4M13 9v4H9M5 13H1V9", 0],
  ];
  const basemapStyles = new Map();

  function add(parent, tag, name = "", text = "") {
    const child = parent.appendChild(document.createElement(tag));
    if (name) child.className = `tnda-${name}`;
    child.textContent = text;
    return child;
  }

  // Resolves to the style, or to null where it cannot be reached. Each is asked for once.
  function loadBasemap(url) {
    if (!basemapStyles.has(url)) {
      const style = fetch(url).then((reply) => (reply.ok ? reply.json() : null));
      basemapStyles.set(url, style.catch(() => null));
    }
    return basemapStyles.get(url);
  }

  function addLegend(parent, legend) {
    const box = add(parent, "div", "legend");
    add(box, "strong", "", legend.title);
    const keys = add(box, "div", "keys");
    for (const { symbol, label, colour, size, outline } of legend.keys) {
      const key = add(keys, "span", "key");
      const style = add(key, "i", symbol).style;
      add(key, "bdi", "", label);
      style.background = colour;
      if (symbol === "step") keys.classList.add("tnda-ramp");
      else if (symbol === "dot") style.width = style.height = `${2 * size}px`;
      else if (outline) style.height = `${size}px`;
      // A plain height would be rounded to whole pixels.
      else Object.assign(style, { height: "8px", transform: `scaleY(${size / 8})` });
      if (symbol === "dashed") {
        style.background = `repeating-linear-gradient(90deg, ${colour} 0 4px, transparent 0 7px)`;
      }
      if (outline) style.boxShadow = `0 0 0 1.2px ${outline}`;
    }
    if (legend.note) add(box, "small", "", legend.note);
  }

  // Boxes are [left, top, right, bottom].
  const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
  const grown = ([left, top, right, bottom], by) => [left - by, top - by, right + by, bottom + by];

  // The boxes that a label may take, best first: at the sides of its symbol, then at the corners.
  function labelSpots({ badge, clearance, size: [width, height] }, [x, y]) {
    const [across, up] = [clearance + 4.5 + width / 2, clearance + 3 + height / 2];
    const shifts = badge
      ? [[0, 0], [width, 0], [-width, 0], [0, -height], [0, height]]
      : [[across, 0], [-across, 0], [0, -up], [0, up]].concat(
          [[1, -1], [-1, -1], [1, 1], [-1, 1]].map(([dx, dy]) => [dx * (across - 4), dy * up]),
        );
    return shifts.map(([dx, dy]) => {
      const [left, top] = [x + dx - width / 2, y + dy - height / 2];
      return [left, top, left + width, top + height];
    });
  }

  // Lines are offset, dashed and given arrows in world pixels: at the current zoom, with y north.
  const FLAT = new deck.WebMercatorViewport();
  const toPixels = (position, zoom) => FLAT.projectFlat(position).map((n) => n * 2 ** zoom);
  const fromPixels = (point, zoom) => FLAT.unprojectFlat(point.map((n) => n / 2 ** zoom));
  const gap = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
  const towards = (a, b) => [0, 1].map((n) => (b[n] - a[n]) / (gap(a, b) || 1));

  // Moves a path to its right. Kinks smaller than the offset would curl, so they are left out.
  function offsetPath(points, offset) {
    const [least, last] = [1 + 1.2 * Math.abs(offset), points.at(-1)];
    const kept = [points[0]];
    for (const point of points) {
      if (gap(kept.at(-1), point) > least && gap(point, last) > least) kept.push(point);
    }
    kept.push(last);
    return kept.map((point, n) => {
      const before = n ? towards(kept[n - 1], point) : towards(point, kept[1]);
      const after = n < kept.length - 1 ? towards(point, kept[n + 1]) : before;
      const mitre = offset / Math.max(0.8, 1 + before[0] * after[0] + before[1] * after[1]);
      return [point[0] + mitre * (before[1] + after[1]), point[1] - mitre * (before[0] + after[0])];
    });
  }

  // A path's length, and a function from a distance along it to the point there.
  function measure(points) {
    const ends = [0];
    for (let n = 1; n < points.length; n++) ends.push(ends[n - 1] + gap(points[n - 1], points[n]));
    const at = (distance) => {
      const next = ends.findIndex((end, n) => n && end >= distance);
      if (next < 0) return points.at(-1);
      const heading = towards(points[next - 1], points[next]);
      return points[next].map((n, axis) => n - heading[axis] * (ends[next] - distance));
    };
    return { length: ends.at(-1), at };
  }

  const steps = (length, step) => Array.from({ length: Math.ceil(length / step) }, (_, n) => n * step);

  // An arrowhead sits short of halfway, which keeps those of opposite directions apart. It is a
  // triangle of half its size with a stroke so wide that it fills, since a layer of another kind
  // would be slow to set up.
  function arrowhead({ length, at }, { arrow, width }) {
    const size = Math.min(arrow, 0.3 * length);
    if (size < 1.4 * width + 3) return null;
    const [back, front] = [at(0.38 * length - size / 2), at(0.38 * length + size / 2)];
    const [[dx, dy], middle] = [towards(back, front), at(0.38 * length)];
    const corners = [[0.135, 0], [-0.365, 0.2], [-0.365, -0.2], [0.135, 0]].map(([ahead, left]) => [
      middle[0] + size * (ahead * dx - left * dy),
      middle[1] + size * (ahead * dy + left * dx),
    ]);
    return { corners, width: 0.27 * size };
  }

  // The rows that paint some lines at a zoom, and points along them for labels to avoid.
  function paint(lines, zoom) {
    const painted = { strokes: [], arrows: [], samples: [] };
    lines.forEach((line, source) => {
      const row = (points, colour, width) =>
        ({ source, colour, width, path: points.map((point) => fromPixels(point, zoom)) });
      const points = offsetPath(line.path.map((position) => toPixels(position, zoom)), line.offset);
      const path = measure(points);
      // Far zoomed in, dashes lengthen rather than multiply.
      const period = Math.max(4 + 2 * line.width, path.length / 1500);
      const dash = (start) => [0, 0.3, 0.6].map((share) => path.at(start + share * period));
      const pieces = line.dashed ? steps(path.length, period).map(dash) : [points];
      if (line.casing) painted.strokes.push(row(points, line.casing, line.width + 1.5));
      painted.strokes.push(...pieces.map((piece) => row(piece, line.colour, line.width)));
      const head = line.arrow && arrowhead(path, line);
      if (head) painted.arrows.push(row(head.corners, line.colour, head.width));
      painted.samples.push(...steps(path.length, Math.max(6, path.length / 60)).map(path.at));
    });
    return painted;
  }

  // A backdrop's paths come as steps in hundred-thousandths of a degree.
  function decodePen(pen) {
    const paths = pen.paths.map((moves) => {
      let [longitude, latitude] = [0, 0];
      return steps(moves.length, 2).map((n) =>
        FLAT.projectFlat([(longitude += moves[n]) / 1e5, (latitude += moves[n + 1]) / 1e5]),
      );
    });
    return { ...pen, paths };
  }

  class Pane {
    constructor(viewer, index) {
      Object.assign(this, { viewer, index, labels: [], parts: new Map(), styled: [], samples: [] });
      this.element = add(viewer.grid, "div", "pane");
      this.element.role = "group";
      this.backdropBox = add(this.element, "canvas", "backdrop");
      for (const name of ["canvas", "labels", "title", "buttons", "scale", "hint", "tip"]) {
        this[`${name}Box`] = add(this.element, "div", name);
      }
      this.tipBox.hidden = true;
      this.hintBox.textContent = "Click the map, then scroll to zoom";
      for (const [name, icon, step] of BUTTONS) {
        const button = add(this.buttonsBox, "button");
        Object.assign(button, { type: "button", title: name, ariaLabel: name });
        button.innerHTML = `<svg viewBox="0 0 14 14" fill="none" stroke="currentColor"
          stroke-width="1.6"><path d="${icon}"/></svg>`;
        button.onclick = () =>
          step ? viewer.move(this, { ...this.view, zoom: this.view.zoom + step }) : viewer.fit("bounds");
      }
      // The wheel scrolls the page until the map has been clicked.
      this.element.addEventListener("pointerdown", () => (this.active = true), true);
      this.element.onpointerleave = () => ([this.active, this.tipBox.hidden] = [false, true]);
      this.element.addEventListener("wheel", (event) => this.guardWheel(event), {
        capture: true,
        passive: true,
      });
    }

    guardWheel(event) {
      if (this.active || event.ctrlKey || event.metaKey) return;
      event.stopPropagation();
      this.hintBox.animate({ opacity: [1, 1, 0] }, 1600);
    }

    update(map, payload) {
      this.map = map;
      this.element.ariaLabel = map.title ? `Map: ${map.title}` : "Map";
      this.titleBox.textContent = map.title;
      this.tipBox.hidden = true;
      const parts = map.layers.flatMap((index) => payload.layers[index]);
      this.parts = new Map(parts.filter((part) => part.deck).map((part) => [part.deck.id, part]));
      this.backdrop = parts.flatMap((part) => part.backdrop ?? []).map(decodePen);
      this.labelsBox.replaceChildren();
      this.labels = map.labels.map((label) => {
        const element = add(this.labelsBox, "bdi", "label", label.text);
        if (label.badge) {
          element.classList.add("tnda-badge");
          Object.assign(element.style, { background: label.badge, color: label.ink });
        }
        return { ...label, element };
      });
    }

    draw() {
      const style = this.viewer.basemap;
      if (this.deck && style !== this.basemap) this.dispose();
      this.basemap = style;
      this.deck ??= this.createDeck(style);
      this.backdropBox.hidden = Boolean(style);
      const parts = [...this.parts.values()];
      this.drawn = false;
      if (!this.deck) return;
      // pydeck's JSON gives each layer its kind and style. Its rows are added here.
      updateDeck({ layers: parts.map((part) => part.deck) }, this.deck, ({ layers }) => {
        this.styled = layers.map((layer, n) => [layer.clone({ data: parts[n].rows }), parts[n]]);
        return { layers: this.paintLayers() };
      });
      this.deck.layerManager?.setNeedsRedraw("new layers");
      this.placeLabels();
    }

    paintLayers() {
      this.paintedZoom = this.view.zoom;
      this.samples = [];
      return this.styled.flatMap(([layer, { lines }]) => {
        if (!lines) return layer;
        const { strokes, arrows, samples } = paint(lines, this.view.zoom);
        this.samples = this.samples.concat(samples);
        const heads = { id: `${layer.id}:arrows`, data: arrows, jointRounded: false, miterLimit: 8 };
        return [layer.clone({ data: strokes }), layer.clone(heads)];
      });
    }

    // The part and the shape in it that the pointer is on.
    find({ layer, index, object }) {
      return [this.parts.get(layer?.id.split(":")[0]), object?.source ?? index];
    }

    createDeck(style) {
      const jsonInput = { initialViewState: this.view, mapProvider: style ? "carto" : null };
      const map = createDeck({ container: this.canvasBox, jsonInput });
      if (style) map?.setProps({ mapStyle: style });
      map?.setProps({
        viewState: this.view,
        controller: { dragRotate: false, touchRotate: false, keyboard: { rotateSpeedX: 0, rotateSpeedY: 0 } },
        pickingRadius: 4,
        getTooltip: null,
        getCursor: ({ isDragging }) => (isDragging ? "grabbing" : this.cursor ?? "grab"),
        onViewStateChange: ({ viewState }) => this.viewer.move(this, viewState),
        onHover: (info) => this.hover(info),
        onClick: (info) => this.click(info),
        onAfterRender: () => {
          this.drawn = map.props.layers.every((layer) => layer.isLoaded);
          this.viewer.report();
        },
        onError: (error) => {
          console.error(error);
          if (map.isInitialized) return;
          add(this.canvasBox, "p", "failure", "This browser cannot draw maps: WebGL is off.");
        },
      });
      return map;
    }

    dispose() {
      const context = this.deck?.device?.gl;
      this.deck?.finalize();
      // Browsers allow only a few WebGL contexts, and free them late.
      context?.getExtension("WEBGL_lose_context")?.loseContext();
      [this.deck, this.styled] = [null, []];
      this.canvasBox.replaceChildren();
    }

    get size() {
      return { width: this.element.clientWidth || 1, height: this.element.clientHeight || 1 };
    }

    get viewport() {
      return new deck.WebMercatorViewport({ ...this.view, ...this.size });
    }

    // The top left, in world pixels.
    get corner() {
      return toPixels(this.viewport.unproject([0, 0]), this.view.zoom);
    }

    fittedView([west, south, east, north], left) {
      const edge = Math.min(24, this.size.width / 4, this.size.height / 4);
      const padding = { left: left + edge, right: edge, top: edge, bottom: edge };
      const whole = new deck.WebMercatorViewport(this.size);
      return whole.fitBounds([[west, south], [east, north]], { padding });
    }

    look({ longitude, latitude, zoom }) {
      this.view = { longitude, latitude, zoom: Math.min(19, Math.max(1, zoom)) };
      const rescaled = this.view.zoom !== this.paintedZoom;
      this.deck?.setProps({ viewState: this.view, ...(rescaled && { layers: this.paintLayers() }) });
      this.paintBackdrop();
      this.placeScale();
      this.placeLabels();
    }

    paintBackdrop() {
      if (this.viewer.basemap) return;
      const { width, height } = this.size;
      const [scale, [left, top]] = [2 ** this.view.zoom, this.corner];
      const canvas = this.backdropBox;
      [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
      const context = canvas.getContext("2d");
      context.scale(devicePixelRatio, devicePixelRatio);
      for (const pen of this.backdrop) {
        Object.assign(context, { strokeStyle: pen.colour, lineWidth: pen.width, lineCap: "round" });
        for (const path of pen.paths) {
          context.beginPath();
          for (const [x, y] of path) context.lineTo(x * scale - left, top - y * scale);
          context.stroke();
        }
      }
    }

    placeScale() {
      const { name, km } = this.viewer.payload.unit;
      const parallel = EQUATOR_KM * Math.cos((this.view.latitude * Math.PI) / 180);
      const perPixel = parallel / (512 * 2 ** this.view.zoom) / km;
      const power = 10 ** Math.floor(Math.log10(120 * perPixel));
      const length = power * ([5, 2].find((step) => step * power <= 120 * perPixel) ?? 1);
      this.scaleBox.style.width = `${length / perPixel}px`;
      this.scaleBox.textContent = `${Number(length.toPrecision(1))} ${name}`;
    }

    placeLabels() {
      const { viewport, size } = this;
      const origin = this.element.getBoundingClientRect();
      const taken = [this.titleBox, this.buttonsBox, this.scaleBox, this.viewer.legends].map((box) => {
        const { left, top, right, bottom } = box.getBoundingClientRect();
        return [left - origin.x, top - origin.y, right - origin.x, bottom - origin.y];
      });
      for (const label of this.labels) {
        if (!label.size?.[0]) label.size = [label.element.offsetWidth, label.element.offsetHeight];
        label.at = viewport.project(label.position);
        if (!label.badge) taken.push(grown([...label.at, ...label.at], label.clearance + 2.5));
      }
      const fits = (box) =>
        box[0] > 2 && box[1] > 2 && box[2] < size.width - 2 && box[3] < size.height - 2 &&
        !taken.some((other) => overlap(box, other));
      const [left, top] = this.corner;
      const lines = this.samples.map(([x, y]) => [x - left, top - y, x - left, top - y]);
      const covered = (box) => lines.filter((point) => overlap(box, point)).length;
      let room = (size.width * size.height) / PIXELS_A_LABEL;
      for (const label of this.labels) {
        let spots = room > 0 ? labelSpots(label, label.at).filter(fits) : [];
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

    hover(info) {
      const [part, index] = this.find(info);
      const [heading, ...values] = part?.tips?.[index] ?? [];
      this.cursor = this.viewer.onPick && part?.picks?.[index] ? "pointer" : "grab";
      const tip = this.tipBox;
      tip.hidden = heading === undefined;
      if (tip.hidden) return;
      tip.replaceChildren();
      add(tip, "strong", "", heading);
      values.forEach((value, place) => {
        const row = add(tip, "div");
        add(row, "span", "", part.fields[place]);
        add(row, "span", "", value);
      });
      const beside = (at, extent, limit) =>
        `${Math.max(4, at + 14 + extent > limit ? at - 14 - extent : at + 14)}px`;
      tip.style.left = beside(info.x, tip.offsetWidth, this.size.width);
      tip.style.top = beside(info.y, tip.offsetHeight, this.size.height);
    }

    click(info) {
      const [part, index] = this.find(info);
      const pick = part?.picks?.[index];
      if (pick) this.viewer.onPick?.({ ...pick, map: this.index });
    }
  }

  class Viewer {
    constructor(element) {
      Object.assign(this, { element, panes: [], basemap: null });
      this.root = add(element, "div", "maps");
      this.grid = add(this.root, "div", "panes");
      this.legends = add(this.root, "div", "legends");
      this.credits = add(this.root, "div", "credits");
      this.resizes = new ResizeObserver(() => this.layOut());
      this.resizes.observe(this.grid);
    }

    show(payload, onPick) {
      const extent = JSON.stringify(payload.maps.map((map) => map.bounds));
      if (extent !== this.extent) this.moved = false;
      if (payload.basemap !== this.payload?.basemap) this.useBasemap(payload.basemap);
      Object.assign(this, { payload, onPick, extent });
      for (const [name, colour] of Object.entries(payload.colours)) {
        this.root.style.setProperty(`--${name}`, colour);
      }
      for (const pane of this.panes.splice(payload.maps.length)) {
        pane.dispose();
        pane.element.remove();
      }
      payload.maps.forEach((map, index) => {
        (this.panes[index] ??= new Pane(this, index)).update(map, payload);
      });
      this.legends.replaceChildren();
      for (const legend of payload.legends) addLegend(this.legends, legend);
      this.layOut();
      this.draw();
    }

    useBasemap(url) {
      this.basemap = null;
      if (!url) return;
      loadBasemap(url).then((style) => {
        if (!style || url !== this.payload.basemap) return;
        this.basemap = style;
        this.draw();
      });
    }

    draw() {
      const basemap = this.basemap ? "Basemap © CARTO, © OpenStreetMap contributors." : "";
      this.credits.textContent = `${this.payload.credits} ${basemap}`.trim();
      this.element.dataset.ready = "false";
      for (const pane of this.panes) pane.draw();
    }

    layOut() {
      const [count, width] = [this.panes.length, this.grid.clientWidth];
      const columns = width < 560 ? 1 : count === 3 && width >= 1000 ? 3 : Math.min(count, 2);
      this.root.style.setProperty("--columns", columns);
      this.root.style.setProperty("--height", `${this.payload.height}px`);
      this.inset = count === 1 && width >= INSET_LEGEND.leastMapWidth;
      this.root.classList.toggle("tnda-inset", this.inset);
      this.root.classList.toggle("tnda-titled", Boolean(this.payload.maps[0].title));
      if (this.moved) this.panes.forEach((pane) => pane.look(pane.view));
      else this.fit();
    }

    fit(extent = "focus") {
      this.moved = extent !== "focus";
      const left = this.inset ? INSET_LEGEND.width : 0;
      for (const pane of this.panes) pane.look(pane.fittedView(pane.map[extent], left));
    }

    move(source, view) {
      this.moved = true;
      source.tipBox.hidden = true;
      for (const pane of this.payload.linked ? this.panes : [source]) pane.look(view);
    }

    report() {
      this.element.dataset.ready = String(this.panes.every((pane) => pane.drawn));
    }

    // Where a position is drawn, in the pixels of the browser's window.
    project(longitude, latitude, map = 0) {
      const { element, viewport } = this.panes[map];
      const [x, y] = viewport.project([longitude, latitude]);
      const origin = element.getBoundingClientRect();
      return [origin.x + element.clientLeft + x, origin.y + element.clientTop + y];
    }
  }

  return {
    show(element, payload, onPick) {
      (element.tndaMaps ??= new Viewer(element)).show(payload, onPick);
    },
    dispose(element) {
      const viewer = element.tndaMaps;
      if (!viewer) return;
      viewer.resizes.disconnect();
      for (const pane of viewer.panes.splice(0)) pane.dispose();
      viewer.root.remove();
      delete element.tndaMaps;
      delete element.dataset.ready;
    },
  };
})();
