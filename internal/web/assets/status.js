// The status page. Whatever comes from the node is set as text, never as markup.
const SPAN = 30_000; // milliseconds of history in the plot
const PULSE_EVERY = 200;
const CLUSTER_EVERY = 500;

const byId = (id) => document.getElementById(id);
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

let samples = []; // {from, to, writes, commands, leader, elected}, oldest first
let pulse = null; // the last answer; null while the node is silent
let cluster = null;
let electedTerm = 0;

// poll calls use with each answer, or with null when there is none.
async function poll(path, every, use) {
  for (;;) {
    let answer = null;
    try {
      const response = await fetch(path, { signal: AbortSignal.timeout(3000) });
      if (response.ok) answer = await response.json();
    } catch {
      // Shown as a node that does not answer.
    }
    use(answer);
    showVerdict();
    await new Promise((resume) => setTimeout(resume, every));
  }
}

function takePulse(next) {
  const now = performance.now();
  // Counters jump when the node restarts or loads its data, which is not traffic.
  if (next && pulse && next.millis > pulse.millis && !next.loading && !pulse.loading) {
    const rate = (name) => (Math.max(0, next[name] - pulse[name]) * 1000) / (next.millis - pulse.millis);
    const elected = next.leader && next.term !== electedTerm ? `${next.leader} leads, term ${next.term}` : "";
    samples.push({ from: pulse.seen, to: now, writes: rate("writes"), commands: rate("commands"), leader: next.leader, elected });
  }
  if (next?.leader) electedTerm = next.term;
  pulse = next && { ...next, seen: now };
  samples = samples.filter((s) => now - s.from < SPAN);
  if (pulse) showFigures(now);
  drawPlot(now);
}

function showFigures(now) {
  const recent = samples.filter((s) => now - s.to < 1000);
  document.title = `Hashkeep ${pulse.id}`;
  byId("node").textContent = pulse.id;
  byId("leader").textContent = pulse.leader || "none";
  byId("term").textContent = pulse.term;
  byId("rate").textContent = recent.length ? whole.format(recent.reduce((sum, s) => sum + s.writes, 0) / recent.length) : "–";
  byId("keys").textContent = whole.format(pulse.keys);
  byId("memory").textContent = formatBytes(pulse.used_memory);
}

function formatBytes(n) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(n, 1)) / 10));
  return `${(n / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

function verdict() {
  if (!pulse) return ["bad", "This node does not answer; open another member's page"];
  if (pulse.loading) return ["warn", "This node is loading its data"];
  if (!cluster) return ["warn", "Asking the members…"];
  if (!cluster.members?.length) return ["warn", "Waiting for the cluster to form"];
  const spare = cluster.failure_tolerance;
  if (spare < 0) return ["bad", "No quorum: writes are refused"];
  if (!pulse.leader) return ["warn", "Electing a leader…"];
  if (spare === 0) return ["warn", "Serving; cannot take another failure"];
  return ["good", `Serving; can take ${spare} more ${spare === 1 ? "failure" : "failures"}`];
}

function showVerdict() {
  const [tone, text] = verdict();
  const line = byId("verdict");
  line.className = tone;
  if (line.textContent !== text) line.textContent = text; // screen readers announce each change
  document.querySelector("main").classList.toggle("stale", !pulse);
}

function takeCluster(next) {
  if (!next) return;
  cluster = next;
  byId("members").replaceChildren(...(cluster.members ?? []).map(memberRow));
}

function memberRow(m) {
  const row = document.createElement("tr");
  row.classList.toggle("leader", m.role === "leader");
  const votes = m.voter ? "yes" : m.replica ? "no (replica)" : "not yet";
  for (const text of [m.id, m.role, votes, m.reachable ? whole.format(m.lag) : "", m.version, m.client_addr, m.peer_addr]) {
    row.insertCell().textContent = text || "–";
  }
  const state = row.insertCell();
  state.textContent = m.reachable ? m.problem || m.warning || "up" : "unreachable";
  state.title = [m.problem, m.warning].filter(Boolean).join("; ");
  state.className = !m.reachable ? "bad" : m.problem || m.warning ? "warn" : "good";
  return row;
}

function shape(name, attributes, text = "") {
  const element = document.createElementNS(byId("plot").namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// gridStep returns a round number that divides peak into at most four bands.
function gridStep(peak) {
  const magnitude = 10 ** Math.floor(Math.log10(peak / 4));
  return [1, 2, 5, 10].map((n) => n * magnitude).find((step) => step * 4 >= peak);
}

function drawPlot(now) {
  const plot = byId("plot");
  const [left, right, top, bottom] = [44, plot.clientWidth - 16, 24, plot.clientHeight - 22];
  const peak = Math.max(4, ...samples.map((s) => Math.max(s.writes, s.commands)));
  const step = gridStep(peak);
  const ceiling = Math.ceil(peak / step) * step;
  const x = (time) => right - ((now - time) / SPAN) * (right - left);
  const y = (rate) => bottom - (rate / ceiling) * (bottom - top);

  const shapes = [];
  for (let rate = 0; rate <= ceiling; rate += step) {
    shapes.push(shape("line", { class: "grid", x1: left, x2: right, y1: y(rate), y2: y(rate) }));
    shapes.push(shape("text", { x: left - 6, y: y(rate) + 4, "text-anchor": "end" }, compact.format(rate)));
  }
  for (let ago = 0; ago <= SPAN; ago += 5000) {
    shapes.push(shape("text", { x: x(now - ago), y: bottom + 17, "text-anchor": "middle" }, ago ? `−${ago / 1000} s` : "now"));
  }
  for (const s of samples) {
    if (!s.leader) shapes.push(shape("rect", { class: "leaderless", x: x(s.from), width: x(s.to) - x(s.from), y: top, height: bottom - top }));
    if (s.elected) {
      const anchor = x(s.to) > right - 120 ? "end" : "start";
      shapes.push(shape("line", { class: "election", x1: x(s.to), x2: x(s.to), y1: top - 4, y2: bottom }));
      shapes.push(shape("text", { class: "election", x: x(s.to), y: top - 9, "text-anchor": anchor }, s.elected));
    }
  }
  for (const series of ["commands", "writes"]) {
    // The line breaks where the node did not answer.
    const moves = samples.map((s, i) => `${samples[i - 1]?.to === s.from ? "L" : "M"}${x(s.to).toFixed(1)} ${y(s[series]).toFixed(1)}`);
    shapes.push(shape("path", { class: series, d: moves.join("") }));
  }
  plot.replaceChildren(...shapes);
}

poll("pulse.json", PULSE_EVERY, takePulse);
poll("cluster.json", CLUSTER_EVERY, takeCluster);
