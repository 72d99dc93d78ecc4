// Line charts as SVG.

function range(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (value === null) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

// Maps values to pixels, with ticks at round numbers.
function axis(values, from, to, margin) {
  let [low, high] = range(values);
  const room = high > low ? margin * (high - low) : 1;
  low -= room;
  high += room;
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return {
    ticks: Array.from({ length: Math.min(count, 12) }, (_, index) => (first + index) * step),
    at: (value) => from + ((value - low) / (high - low)) * (to - from),
  };
}

// `lines` share `x`. `band` shades a range of x, whose ends may be null, and `mark` marks one x.
function drawChart(holder, { x, lines, colours, xTitle, yTitle, weight, band, mark }) {
  holder.replaceChildren();
  if (!lines.flat().some((value) => value !== null)) return;
  const add = (parent, name, attributes, text = "") => {
    const element = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const key in attributes) element.setAttribute(key, attributes[key]);
    element.textContent = text;
    return parent.appendChild(element);
  };
  const [left, right, top, bottom] = [72, 572, 8, 208];
  const svg = add(holder, "svg", { viewBox: "0 0 600 250", role: "img", "aria-label": `${yTitle} against ${xTitle}` });
  const across = axis(x, left, right, 0), up = axis(lines.flat(), bottom, top, 0.06);
  const tick = (value) => (value + 0).toLocaleString("en", { maximumSignificantDigits: 8 });
  const within = (value) => Math.min(right, Math.max(left, across.at(value)));

  if (band && band.some((end) => end !== null)) {
    const start = band[0] === null ? left : within(band[0]), end = band[1] === null ? right : within(band[1]);
    add(svg, "rect", { x: start, y: top, width: end - start, height: bottom - top, fill: colours[0], opacity: 0.13 });
  }
  for (const value of up.ticks) {
    add(svg, "path", { d: `M${left} ${up.at(value)}H${right}`, stroke: "#0001" });
    add(svg, "text", { x: left - 6, y: up.at(value) + 4, "text-anchor": "end" }, tick(value));
  }
  add(svg, "path", { d: `M${left} ${bottom}H${right}`, stroke: "#889" });
  for (const value of across.ticks) {
    add(svg, "path", { d: `M${across.at(value)} ${bottom}v4`, stroke: "#889" });
    add(svg, "text", { x: across.at(value), y: bottom + 18, "text-anchor": "middle" }, tick(value));
  }
  add(svg, "text", { x: (left + right) / 2, y: 245, "text-anchor": "middle" }, xTitle);
  add(svg, "text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, yTitle);
  lines.forEach((line, index) => {
    const points = line.flatMap((value, at) => (value === null ? [] : [across.at(x[at]), up.at(value)]));
    add(svg, "polyline", {
      points: points.join(" "), fill: "none", stroke: colours[index], opacity: 0.85,
      "stroke-width": weight, "stroke-linejoin": "round",
    });
  });
  if (mark !== undefined) {
    add(svg, "path", { d: `M${within(mark)} ${top}V${bottom}`, stroke: colours[0], "stroke-dasharray": "3 3" });
  }
}
