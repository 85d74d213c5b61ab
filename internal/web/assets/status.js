// The status page. Whatever comes from the node is set as text, never as markup.
const SPAN = 60_000; // milliseconds of history in the plot
const PULSE_EVERY = 200;
const CLUSTER_EVERY = 500;
const STALLED = 5000; // a node that has taken no pulse for so long counts as silent

const byId = (id) => document.getElementById(id);
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

// What a failed call to a member means. The first match counts.
const CAUSES = [
  [/^dial .*\blookup /, "its name does not resolve"],
  [/^dial .*connection refused/, "nothing listens at its peer address"],
  [/^dial .*(no route to host|is unreachable|host is down)/, "there is no route to its machine"],
  [/^dial .*timeout/, "its machine is down or cut off"],
  [/i\/o timeout/, "it takes calls but does not answer"],
];

let run = ""; // names one start of the node
let pulses = []; // of that run, oldest first
let pulse = null; // the last of them; null while the node is silent
let heard = 0; // when the last new pulse came
let cluster = null;

// poll calls use with each answer, or with null when there is none.
async function poll(path, every, use) {
  for (;;) {
    let answer = null;
    try {
      const response = await fetch(path(), { signal: AbortSignal.timeout(3000) });
      if (response.ok) answer = await response.json();
    } catch {
      // Shown as a node that does not answer.
    }
    use(answer);
    showVerdict();
    await new Promise((resume) => setTimeout(resume, every));
  }
}

function takeHistory(next) {
  pulse = null;
  if (!next) return;
  pulses = next.run === run ? pulses.concat(next.pulses) : next.pulses;
  run = next.run;
  if (next.pulses.length) heard = performance.now();
  if (!pulses.length || performance.now() - heard > STALLED) return;
  pulse = pulses.at(-1);
  pulses = pulses.filter((p) => pulse.millis - p.millis <= SPAN);
  const samples = intervals();
  showFigures(samples.filter((s) => pulse.millis - s.to < 1000));
  drawPlot(samples, pulse.millis);
}

// intervals returns what happened between each pulse and the next.
function intervals() {
  const samples = [];
  let electedTerm = pulses[0].leader ? pulses[0].term : 0;
  for (let i = 1; i < pulses.length; i++) {
    const [a, b] = [pulses[i - 1], pulses[i]];
    // Counters jump while the node loads its data, which is not traffic.
    if (a.loading || b.loading || b.millis <= a.millis) continue;
    const rate = (name) => (Math.max(0, b[name] - a[name]) * 1000) / (b.millis - a.millis);
    // A term can rise a moment before the node gives up on its leader, so the same leader counts only if it lasts.
    const later = pulses[i + 1000 / PULSE_EVERY];
    const won = b.leader !== a.leader || (later?.leader === b.leader && later.term === b.term);
    const elected = b.leader && b.term !== electedTerm && won ? `${b.leader} leads, term ${b.term}` : "";
    if (elected) electedTerm = b.term;
    samples.push({ from: a.millis, to: b.millis, writes: rate("writes"), commands: rate("commands"), leader: b.leader, elected });
  }
  return samples;
}

function showFigures(recent) {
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
  if (cluster.stalled) return ["bad", "The leader applies no entries: writes fail"];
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
  const table = byId("members");
  // A row that has not changed stays, so that its text can be selected and copied.
  const rows = (cluster.members ?? []).map(memberRow);
  rows.forEach((row, i) => {
    if (!table.rows[i]) table.append(row);
    else if (!table.rows[i].isEqualNode(row)) table.rows[i].replaceWith(row);
  });
  while (table.rows.length > rows.length) table.deleteRow(-1);
}

function memberRow(m) {
  const row = document.createElement("tr");
  row.classList.toggle("leader", m.role === "leader");
  const votes = m.voter ? "yes" : m.replica ? "no (replica)" : "not yet";
  const headings = document.querySelectorAll("thead th");
  [m.id, m.role, votes, m.reachable ? whole.format(m.lag) : "", m.version, m.client_addr, m.peer_addr].forEach((text, i) => {
    const cell = row.insertCell();
    cell.dataset.label = headings[i].textContent; // a narrow screen has no row of headings
    cell.classList.toggle("unknown", !text);
    cell.textContent = text || "–";
  });
  const state = row.insertCell();
  const [summary, detail] = condition(m);
  state.className = !m.reachable ? "bad" : m.problem || m.warning ? "warn" : "good";
  state.textContent = summary;
  if (detail) state.appendChild(document.createElement("small")).textContent = detail;
  return row;
}

// condition returns a member's state in a few words, and anything more that the node said of it.
function condition(m) {
  if (m.reachable) return m.problem ? [m.problem, m.warning] : [m.warning || "up"];
  const cause = CAUSES.find(([pattern]) => pattern.test(m.problem ?? ""));
  return [cause ? `unreachable: ${cause[1]}` : "unreachable", m.problem];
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

function drawPlot(samples, now) {
  const plot = byId("plot");
  const [left, right, top, bottom] = [44, plot.clientWidth - 16, 24, plot.clientHeight - 26];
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
  for (let ago = 0; ago <= SPAN; ago += right - left < 480 ? 20_000 : 10_000) {
    shapes.push(shape("text", { x: x(now - ago), y: bottom + 22, "text-anchor": "middle" }, ago ? `−${ago / 1000} s` : "now"));
  }
  for (const s of samples) {
    if (!s.leader) shapes.push(shape("rect", { class: "leaderless", x: x(s.from), width: x(s.to) - x(s.from), y: top, height: bottom - top }));
    if (s.elected) shapes.push(shape("line", { class: "election", x1: x(s.to), x2: x(s.to), y1: top - 4, y2: bottom }));
  }
  for (const series of ["commands", "writes"]) {
    // The line breaks where the node was loading.
    const moves = samples.map((s, i) => `${samples[i - 1]?.to === s.from ? "L" : "M"}${x(s.to).toFixed(1)} ${y(s[series]).toFixed(1)}`);
    shapes.push(shape("path", { class: series, d: moves.join("") }));
  }
  plot.replaceChildren(...shapes);

  // Each election is named if there is room, the newest first.
  let free = plot.clientWidth;
  for (const s of samples.filter((s) => s.elected).reverse()) {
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

poll(() => `history.json?run=${run}&after=${pulses.at(-1)?.millis ?? -1}`, PULSE_EVERY, takeHistory);
poll(() => "cluster.json", CLUSTER_EVERY, takeCluster);
