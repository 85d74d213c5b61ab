// The status page. It asks the node's feeds again and again, and sums them up in one line.
import { byId } from "./common.js";
import { hour, showHour } from "./hour.js";
import { showMembers } from "./members.js";
import { PULSE_EVERY, minute, showMinute } from "./minute.js";
import { showOverview } from "./overview.js";

const CLUSTER_EVERY = 500;
const OVERVIEW_EVERY = 1000;
const HOUR_EVERY = 2500;
const STALLED = 5000; // a node that has taken no pulse for so long counts as silent

let pulse = null; // the last; null while the node is silent
let heard = 0; // when the last new pulse came
let cluster = null;
let overview = null;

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

function takeMinute(next) {
  pulse = null;
  if (!next) return;
  minute.take(next);
  if (next.pulses.length) heard = performance.now();
  if (!minute.pulses.length || performance.now() - heard > STALLED) return;
  pulse = minute.pulses.at(-1);
  showMinute();
}

function takeHour(next) {
  if (next) hour.take(next);
  showHour();
}

function takeCluster(next) {
  cluster = next ?? cluster;
  showMembers(cluster?.members ?? []);
  takeOverview(null);
}

function takeOverview(next) {
  overview = next ?? overview;
  if (overview) showOverview(overview, cluster?.members ?? []);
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

addEventListener("resize", showHour);
poll(() => minute.path(), PULSE_EVERY, takeMinute);
poll(() => hour.path(), HOUR_EVERY, takeHour);
poll(() => "cluster.json", CLUSTER_EVERY, takeCluster);
poll(() => "overview.json", OVERVIEW_EVERY, takeOverview);
