import { compact, formatSpan } from "./common.js";

export function shape(name, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return made;
}

// gridStep returns a round number that divides peak into at most four bands.
function gridStep(peak) {
  const magnitude = 10 ** Math.floor(Math.log10(peak / 4));
  return [1, 2, 5, 10].map((n) => n * magnitude).find((step) => step * 4 >= peak);
}

// drawPlot draws the named lines of samples over the span that ends now. A line breaks where a
// sample is missing or null. The axis reaches at least as far as least. It returns where things lie.
export function drawPlot(plot, samples, { now, span, lines, least = 4, label = compact.format, top = 10 }) {
  const [left, right, bottom] = [56, plot.clientWidth - 16, plot.clientHeight - 26];
  const peak = Math.max(least, ...samples.flatMap((s) => lines.map((name) => s[name] ?? 0)));
  const step = gridStep(peak);
  const bands = Math.ceil(peak / step);
  const x = (time) => right - ((now - time) / span) * (right - left);
  const y = (value) => bottom - (value / (bands * step)) * (bottom - top);

  const shapes = [];
  for (let band = 0; band <= bands; band++) {
    shapes.push(shape("line", { class: "grid", x1: left, x2: right, y1: y(band * step), y2: y(band * step) }));
    shapes.push(shape("text", { x: left - 6, y: y(band * step) + 4, "text-anchor": "end" }, band ? label(band * step) : "0"));
  }
  const ticks = right - left < 480 ? 3 : 6;
  for (let tick = 0; tick <= ticks; tick++) {
    const ago = (span * tick) / ticks;
    shapes.push(shape("text", { x: x(now - ago), y: bottom + 22, "text-anchor": "middle" }, ago ? `−${formatSpan(ago)}` : "now"));
  }
  for (const s of samples.filter((s) => s.leaderless)) {
    shapes.push(shape("rect", { class: "leaderless", x: x(s.from), width: Math.max(1, x(s.to) - x(s.from)), y: top, height: bottom - top }));
  }
  for (const name of lines) {
    const points = samples.filter((s) => s[name] !== null);
    const joined = (i) => points[i - 1] && points[i - 1].to === points[i]?.from;
    // A point that stands alone gets a stroke without length, which shows as a dot.
    const moves = points.map((s, i) => `${joined(i) ? "L" : "M"}${x(s.to).toFixed(1)} ${y(s[name]).toFixed(1)}${joined(i) || joined(i + 1) ? "" : "h0"}`);
    shapes.push(shape("path", { class: name, d: moves.join("") }));
  }
  plot.replaceChildren(...shapes);
  return { x, top, bottom };
}
