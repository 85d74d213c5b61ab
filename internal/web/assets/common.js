// What the parts of the page share.
export const byId = (id) => document.getElementById(id);
export const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
export const compact = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

export function formatBytes(n) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(n, 1)) / 10));
  return `${(n / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

export function formatSpan(millis) {
  const seconds = Math.max(0, Math.floor(millis / 1000));
  const [minutes, hours] = [Math.floor(seconds / 60), Math.floor(seconds / 3600)];
  if (hours >= 48) return `${Math.floor(hours / 24)} days`;
  if (hours) return minutes % 60 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
  return minutes ? `${minutes} min` : `${seconds} s`;
}

// formatTime gives the viewer's time of day, and the date too unless that is today.
export function formatTime(unixMillis) {
  const at = new Date(unixMillis);
  const day = at.toDateString() === new Date().toDateString() ? "" : `${at.toLocaleDateString("en", { month: "short", day: "numeric" })}, `;
  return day + at.toLocaleTimeString("en-GB");
}

// Whatever comes from the node is set as text, never as markup.
export function element(name, text = "", className = "") {
  const made = document.createElement(name);
  made.textContent = text;
  if (className) made.className = className;
  return made;
}

// fill leaves the children that have not changed, so that their text can be selected and copied.
export function fill(parent, children) {
  children.forEach((child, i) => {
    if (!parent.children[i]) parent.append(child);
    else if (!parent.children[i].isEqualNode(child)) parent.children[i].replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

// Series holds the samples of one of the node's feeds, oldest first, and asks only for those that it lacks.
export class Series {
  run = ""; // names one start of the node
  pulses = [];

  constructor(feed, span) {
    this.feed = feed;
    this.span = span;
  }

  path() {
    return `${this.feed}?run=${this.run}&after=${this.pulses.at(-1)?.millis ?? -1}`;
  }

  take(next) {
    const all = next.run === this.run ? this.pulses.concat(next.pulses) : next.pulses;
    this.pulses = all.filter((p) => all.at(-1).millis - p.millis <= this.span);
    this.run = next.run;
  }

  // intervals returns, for each pulse and the next, the times and what describe makes of them.
  intervals(describe) {
    return this.pulses.slice(1).flatMap((b, i) => {
      const a = this.pulses[i];
      // Counters jump while the node loads its data, which is not traffic.
      if (a.loading || b.loading || b.millis <= a.millis) return [];
      const rate = (name) => (Math.max(0, b[name] - a[name]) * 1000) / (b.millis - a.millis);
      return { from: a.millis, to: b.millis, ...describe(a, b, rate, i + 1) };
    });
  }
}
