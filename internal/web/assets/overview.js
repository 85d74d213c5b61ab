// Memory, disk, backups and history, and the list of events.
import { byId, element, fill, formatBytes, formatSpan, formatTime, whole } from "./common.js";

export function showOverview(o, members) {
  const of = (limit) => (limit ? `of ${formatBytes(limit)}` : "with no limit");
  showTile("memory", formatBytes(o.used_memory), of(o.max_memory), o.max_memory && o.used_memory / o.max_memory);
  showTile("process", o.resident ? formatBytes(o.resident) : "unknown", of(o.memory_limit), o.memory_limit && o.resident / o.memory_limit);
  if (o.node.disk_error) showTile("disk", "failing", "see Members", 1);
  else if (o.disk_size) showTile("disk", `${formatBytes(o.disk_free)} free`, of(o.disk_size), 1 - o.disk_free / o.disk_size);
  showBackup(o.now, members);
  const { history_since_ms: since, history_error: error } = o.node;
  if (since) showTile("history", formatSpan(o.now - since), error || `to ${formatTime(since)}`);
  else showTile("history", "none", error || "it is off, or yet to begin");
  fill(byId("events"), o.events.map(eventItem));
}

// showTile draws a bar too if part, from 0 to 1, is given.
function showTile(id, figure, note, part) {
  const children = [element("b", figure, part >= 0.95 ? "bad" : part >= 0.8 ? "warn" : ""), element("small", note)];
  if (part) {
    const bar = Object.assign(element("meter"), { low: 0.8, high: 0.95, optimum: 0, value: part.toFixed(2), title: `${whole.format(100 * part)}% used` });
    children.push(bar);
  }
  fill(byId(id), children);
}

let newestBackup = null; // the member that had it, which may be down by now

function showBackup(now, members) {
  for (const m of members) {
    if (m.last_backup > (newestBackup?.last_backup ?? 0)) newestBackup = m;
  }
  if (!newestBackup) return showTile("backup", "none known", "to the members that are up");
  const taken = newestBackup.last_backup * 1000;
  showTile("backup", `${formatSpan(now - taken)} ago`, `from ${newestBackup.id}, at ${formatTime(taken)}`);
}

function eventItem(e) {
  const item = element("li", "", e.tone);
  const text = element("span", e.text);
  if (e.count > 1) text.append(element("small", `${whole.format(e.count)} times since ${formatTime(e.first)}`));
  item.append(element("time", formatTime(e.last)), text);
  return item;
}
