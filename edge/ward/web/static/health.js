// The technician's table of every unit's health and version.

import { byId, duration, element, fill } from "./dom.js";
import { isLost, refreshed } from "./news.js";

const REFRESH_MS = 5000;
const units = refreshed();

const rounded = (value, unit = "", per = 1) => (Number.isFinite(value) ? `${Number((value / per).toFixed(per > 1 ? 1 : 0))}${unit}` : null);
const CELLS = {
  State: (unit) => unit.headline || (unit.mode ?? "in contact"),
  Version: (unit) => unit.version,
  "Running for": (_, health) => health.t && duration(health.t),
  "Waiting to send": (_, health) => rounded(health.backlog),
  Dropped: (_, health) => rounded(health.dropped),
  "Missed samples": (_, health) => rounded(health.missed_samples),
  Memory: (_, health) => rounded(health.memory_mb, " MB"),
  "Free disk": (_, health) => rounded(health.disk_free_mb, " GB", 1000),
  Temperature: (_, health) => rounded(health.temperature_c, " °C"),
  Clock: (_, health) => ({ true: "synchronised", false: "not synchronised" })[health.clock_synced],
  Notes: (unit) => [...(unit.health && !unit.current ? ["These are the last known"] : []), ...unit.notes].join("; ") || "none",
};

export function drawUnits() {
  const rows = ((!isLost() && units("/api/units", REFRESH_MS)) || []).map((unit) => [
    unit.name,
    !unit.current,
    ...Object.values(CELLS).map((cell) => cell(unit, unit.health ?? {}) || "unknown"),
  ]);
  fill(byId("unit-rows"), rows, () => rows.map(row));
}

function row([name, isOut, ...texts]) {
  const cells = Object.keys(CELLS).map((heading, index) => {
    const cell = element("td", texts[index] === "unknown" ? "quiet" : "", texts[index]);
    cell.dataset.heading = heading;
    return cell;
  });
  return element("tr", isOut ? "lost" : "", element("th", "", Object.assign(element("a", "", name), { href: `#${name}` })), ...cells);
}

byId("unit-heads").append(element("tr", "", ...["Unit", ...Object.keys(CELLS)].map((heading) => element("th", "", heading))));
