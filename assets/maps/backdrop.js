// The scenario's own streets or stops, on a plain canvas beneath the map.
"use strict";

TndaMaps.Backdrop = class {
  constructor(canvas) {
    Object.assign(this, { canvas, pens: [] });
  }

  // A path comes as steps in hundred-thousandths of a degree.
  update(pens) {
    const decode = (steps) => {
      const points = [];
      for (let n = 0, east = 0, north = 0; n < steps.length; n += 2) {
        points.push(TndaMaps.toPixels([(east += steps[n]) / 1e5, (north += steps[n + 1]) / 1e5], 0));
      }
      return points;
    };
    this.pens = pens.map((pen) => ({ ...pen, paths: pen.paths.map(decode) }));
  }

  paint(viewport) {
    const { canvas } = this;
    if (canvas.hidden) return;
    const [left, top] = TndaMaps.toPixels(viewport.unproject([0, 0]), viewport.zoom);
    const scale = 2 ** viewport.zoom;
    canvas.width = viewport.width * devicePixelRatio;
    canvas.height = viewport.height * devicePixelRatio;
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    for (const pen of this.pens) {
      Object.assign(context, { strokeStyle: pen.colour, lineWidth: pen.width, lineCap: "round" });
      for (const path of pen.paths) {
        context.beginPath();
        for (const [x, y] of path) context.lineTo(x * scale - left, top - y * scale);
        context.stroke();
      }
    }
  }
};
