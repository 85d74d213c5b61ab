// The table of members.
import { byId, element, fill, formatTime, whole } from "./common.js";

// What a failed call to a member means. The first match counts.
const CAUSES = [
  [/^it is down: (.*)/, "down", (match) => match[1]],
  [/^dial .*connection refused/, "down", () => "nothing listens at its peer address"],
  [/^dial .*(no route to host|is unreachable|host is down)/, "down", () => "there is no route to its machine"],
  [/^dial .*timeout/, "down or cut off", () => "its machine does not answer"],
  [/i\/o timeout/, "silent", () => "it takes calls but does not answer"],
  [/.*/, "unreachable", (match) => match[0]],
];

export function showMembers(members) {
  fill(byId("members"), members.map(memberRow));
}

function memberRow(m) {
  const row = element("tr", "", m.role === "leader" ? "leader" : "");
  const votes = m.voter ? "yes" : m.replica ? "no (replica)" : "not yet";
  const headings = document.querySelectorAll("thead th");
  [m.id, m.role, votes, m.reachable ? whole.format(m.lag) : "", m.version, m.client_addr, m.peer_addr].forEach((text, i) => {
    const cell = row.appendChild(element("td", text || "–", text ? "" : "unknown"));
    cell.dataset.label = headings[i].textContent; // a narrow screen has no row of headings
  });
  const [summary, detail] = condition(m);
  const state = row.appendChild(element("td", summary, !m.reachable ? "bad" : m.problem || m.warning ? "warn" : "good"));
  if (detail) state.append(element("small", detail));
  return row;
}

// condition returns a member's state in a few words, and anything more that the node said of it.
function condition(m) {
  if (m.reachable) return [m.problem || (m.warning ? "up, but needs attention" : "up"), m.warning];
  const problem = m.problem ?? "";
  const [pattern, state, cause] = CAUSES.find(([pattern]) => pattern.test(problem));
  return [m.down_since_ms ? `${state} since ${formatTime(m.down_since_ms)}` : state, cause(problem.match(pattern))];
}
