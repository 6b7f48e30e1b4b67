// Legends, tooltips and the scale bar. Text is only ever set as textContent, so it stays text.
"use strict";
{
  const EQUATOR_KM = 40075.017;

  function add(parent, tag, name = "", text = "") {
    const child = parent.appendChild(document.createElement(tag));
    if (name) child.className = `tnda-${name}`;
    child.textContent = text;
    return child;
  }

  function addLegend(parent, legend) {
    const box = add(parent, "div", "legend");
    add(box, "strong", "", legend.title);
    const keys = add(box, "div", "keys");
    keys.classList.toggle("tnda-staggered", legend.staggered);
    for (const { symbol, label, colour, size, outline, ink } of legend.keys) {
      const key = add(keys, "span", "key");
      if (symbol === "badge") {
        keys.classList.add("tnda-badges");
        Object.assign(add(key, "bdi", "chip", label).style, { background: colour, color: ink });
        continue;
      }
      const style = add(key, "i", symbol).style;
      add(key, "bdi", "", label);
      style.background = colour;
      if (symbol === "step") keys.classList.add("tnda-ramp");
      else if (symbol === "dot") style.width = style.height = `${2 * size}px`;
      else if (symbol === "area") style.height = "10px";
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

  function showTip(tip, [heading, ...values], fields, { x, y }, { width, height }) {
    tip.hidden = heading === undefined;
    if (tip.hidden) return;
    tip.replaceChildren();
    add(tip, "strong", "", heading);
    values.forEach((value, place) => {
      const row = add(tip, "div");
      add(row, "span", "", fields[place]);
      add(row, "span", "", value);
    });
    const beside = (at, extent, limit) =>
      `${Math.max(4, at + 14 + extent > limit ? at - 14 - extent : at + 14)}px`;
    tip.style.left = beside(x, tip.offsetWidth, width);
    tip.style.top = beside(y, tip.offsetHeight, height);
  }

  function showScale(bar, { latitude, zoom }, { name, km }) {
    const perPixel = (EQUATOR_KM * Math.cos((latitude * Math.PI) / 180)) / (512 * 2 ** zoom) / km;
    const power = 10 ** Math.floor(Math.log10(120 * perPixel));
    const length = power * ([5, 2].find((step) => step * power <= 120 * perPixel) ?? 1);
    bar.style.width = `${length / perPixel}px`;
    bar.textContent = `${Number(length.toPrecision(1))} ${name}`;
  }

  Object.assign(TndaMaps, { add, addLegend, showTip, showScale });
}
