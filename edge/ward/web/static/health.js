// The technician's table of every unit's health and version.

import { byId, duration, element, fill } from "./dom.js";
import { isLost, refreshed } from "./news.js";

const REFRESH_MS = 5000;
const UNWATCHED = ["standby", "empty"];
const units = refreshed();

const rounded = (value, unit = "", per = 1) => (Number.isFinite(value) ? `${Number((value / per).toFixed(per > 1 ? 1 : 0))}${unit}` : null);
const CELLS = {
  State: ({ headline, mode, faults, current }) =>
    [current && faults.length && "FAULT", headline || (mode ?? "in contact")].filter(Boolean).join(", "),
  Notes: ({ notes, mode, current }) =>
    [...notes, ...(current && UNWATCHED.includes(mode) ? ["Signal quality is not checked in this state"] : [])].join("\n") || "none",
  Version: (unit) => unit.version,
  "Running for": (_, health) => health.t && duration(health.t),
  "Waiting to send": (_, health) => rounded(health.backlog),
  Dropped: (_, health) => rounded(health.dropped),
  "Missed samples": (_, health) => rounded(health.missed_samples),
  Memory: (_, health) => rounded(health.memory_mb, " MB"),
  "Free disk": (_, health) => rounded(health.disk_free_mb, " GB", 1000),
  Temperature: (_, health) => rounded(health.temperature_c, " °C"),
  Clock: (_, health) => ({ true: "synchronised", false: "not synchronised" })[health.clock_synced],
};

export function drawUnits() {
  const rows = ((!isLost() && units("/api/units", REFRESH_MS)) || []).map((unit) => [
    unit.name,
    !unit.current ? "lost" : unit.faults.length || unit.headline ? "faulty" : "",
    ...Object.values(CELLS).map((cell) => cell(unit, unit.health ?? {}) || "unknown"),
  ]);
  fill(byId("unit-rows"), rows, () => rows.map(row));
}

function row([name, look, ...texts]) {
  const cells = Object.keys(CELLS).map((heading, index) => {
    const isOld = look === "lost" && heading !== "State";
    const text = isOld && texts[index] === "none" ? "unknown" : texts[index];
    const cell = element("td", isOld || text === "unknown" ? "quiet" : "", text, isOld && text !== "unknown" ? element("small", "", "last known") : "");
    cell.dataset.heading = heading;
    return cell;
  });
  return element("tr", look, element("th", "", Object.assign(element("a", "", name), { href: `#${name}` })), ...cells);
}

byId("unit-heads").append(element("tr", "", ...["Unit", ...Object.keys(CELLS)].map((heading) => element("th", "", heading))));
