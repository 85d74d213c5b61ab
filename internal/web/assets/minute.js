// The figures of the moment, and the plot of the last minute.
import { Series, byId, whole } from "./common.js";
import { drawPlot, shape } from "./plot.js";

export const PULSE_EVERY = 200;
export const minute = new Series("history.json", 60_000);

export function showMinute() {
  const { pulses, span } = minute;
  const pulse = pulses.at(-1);
  let electedTerm = pulses[0].leader ? pulses[0].term : 0;
  const samples = minute.intervals((a, b, rate, i) => {
    // A term can rise a moment before the node gives up on its leader, so the same leader counts only if it lasts.
    const later = pulses[i + 1000 / PULSE_EVERY];
    const won = b.leader !== a.leader || (later?.leader === b.leader && later.term === b.term);
    const elected = b.leader && b.term !== electedTerm && won ? `${b.leader} leads, term ${b.term}` : "";
    if (elected) electedTerm = b.term;
    return { writes: rate("writes"), commands: rate("commands"), leaderless: !b.leader, elected };
  });
  showFigures(pulse, samples.filter((s) => pulse.millis - s.to < 1000));
  const frame = drawPlot(byId("plot"), samples, { now: pulse.millis, span, lines: ["commands", "writes"], top: 24 });
  markElections(byId("plot"), samples.filter((s) => s.elected), frame);
}

function showFigures(pulse, recent) {
  document.title = `Hashkeep ${pulse.id}`;
  byId("node").textContent = pulse.id;
  byId("leader").textContent = pulse.leader || "none";
  byId("term").textContent = pulse.term;
  byId("rate").textContent = recent.length ? whole.format(recent.reduce((sum, s) => sum + s.writes, 0) / recent.length) : "–";
  byId("keys").textContent = whole.format(pulse.keys);
}

// markElections names each if there is room, the newest first.
function markElections(plot, elections, { x, top, bottom }) {
  let free = plot.clientWidth;
  for (const s of elections.reverse()) {
    plot.append(shape("line", { class: "election", x1: x(s.to), x2: x(s.to), y1: top - 4, y2: bottom }));
    const label = plot.appendChild(shape("text", { class: "election", y: top - 9 }, s.elected));
    const width = label.getComputedTextLength();
    const start = Math.max(0, Math.min(x(s.to) - width / 2, free - width));
    if (start + width < x(s.to) || (start + width > free && free < plot.clientWidth)) {
      label.remove();
      continue;
    }
    label.setAttribute("x", start);
    free = start - 8;
  }
}
