// The plots of the last hour.
import { Series, byId, compact } from "./common.js";
import { drawPlot } from "./plot.js";

const MINUTE = 60_000;
export const hour = new Series("hour.json", 60 * MINUTE);

export function showHour() {
  if (!hour.pulses.length) return;
  const now = hour.pulses.at(-1).millis;
  // A node that has just started would fill only a sliver of an hour.
  const minutes = [6, 12, 30, 60].find((n) => n * MINUTE >= now - hour.pulses[0].millis);
  const peak = Math.max(...hour.pulses.map((p) => p.used_memory));
  const [unit, size] = sizeUnit(peak);
  const samples = hour.intervals((a, b, rate) => ({
    writes: rate("writes"),
    commands: rate("commands"),
    errors: rate("errors"),
    median: b.p50_us / 1000 || null,
    tail: b.p99_us / 1000 || null,
    used: b.used_memory / size,
    // A limit that is far away would flatten the line of the data.
    limit: b.max_memory && b.max_memory <= 10 * peak ? b.max_memory / size : null,
    leaderless: b.leaderless || a.term !== b.term,
  }));
  const draw = (id, options) => drawPlot(byId(id), samples, { now, span: minutes * MINUTE, ...options });
  draw("hour-throughput", { lines: ["commands", "writes"] });
  draw("hour-latency", { lines: ["tail", "median"], least: 0.4, label: (ms) => (ms < 1000 ? `${compact.format(ms)} ms` : `${ms / 1000} s`) });
  draw("hour-errors", { lines: ["errors"], least: 0.4 });
  draw("hour-memory", { lines: ["limit", "used"], label: (n) => `${n} ${unit}` });
}

// sizeUnit returns the largest unit of which there are at least four in bytes.
function sizeUnit(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"].map((name, power) => [name, 1024 ** power]);
  return units.findLast(([, size]) => bytes >= 4 * size) ?? units[0];
}
