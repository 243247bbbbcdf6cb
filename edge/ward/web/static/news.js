// Keeps a copy of the server's tiles, and knows when that copy can no longer be trusted.

import { clockTime, dayOf } from "./dom.js";

const LOST_MS = 7000;
const RETRY_MS = 1000;

// Once `closed`, the page holds no patient and shows none until it is loaded again.
export const ward = { tiles: new Map(), order: [], view: null, loggedOut: false, closed: false };

// One clock stops while the machine sleeps, and the other can be set back.
export const clocks = () => [Date.now(), performance.now()];
export const since = (then) => Math.max(...clocks().map((now, index) => now - then[index]));

// Counted from the request, so that an answer held up on its way cannot pass for news.
let askedAt = clocks();
let answeredAt = performance.now();

export const isLost = () => ward.closed || since(askedAt) > LOST_MS;

/** The server's clock in seconds, which all times in a tile are on. */
export const serverNow = () => (ward.view?.now ?? 0) + (performance.now() - answeredAt) / 1000;

/** How far this device's clock is ahead of the server's, in seconds. */
export const clockGapS = () => (ward.view ? Date.now() / 1000 - ward.view.date - serverNow() + ward.view.now : 0);

/** Either clock may be wrong. The server's is believed if it is synchronised, and otherwise this device's. */
export const dateAt = (at) => new Date(Date.now() + 1000 * (at - serverNow() - (ward.view?.date_is_sure ? clockGapS() : 0)));

/** The clock time of a moment, with its day unless that is today. */
export function when(at, withDay = false) {
  const date = dateAt(at);
  return `${withDay || dayOf(date) !== dayOf(dateAt(serverNow())) ? `${dayOf(date)} ` : ""}${clockTime(date)}`;
}

export const isUnit = () => ward.view?.of === "unit";

/** What may be shown of a bed: nothing current, once the server is lost. */
export function shownTile(name) {
  const tile = ward.tiles.get(name);
  if (!tile || !isLost()) return tile;
  tile.whenLost ??= {
    ...tile,
    contact: "no_server",
    headline: "No connection",
    heard_at: null,
    reading: null,
    lead: null,
    flows: [],
    examinations: null,
    labels: [],
    alerts_current: false,
    silenced: false,
    notes: [],
    spark: [],
  };
  return tile.whenLost;
}

export function close() {
  Object.assign(ward, { tiles: new Map(), order: [], closed: true });
  redraw();
}

async function ask(path, options = {}, timeoutMs = LOST_MS) {
  const patience = new AbortController();
  setTimeout(() => patience.abort(), timeoutMs);
  const response = await fetch(path, { ...options, signal: patience.signal });
  if (response.status === 401) {
    ward.loggedOut = true;
    close();
  }
  return response.json();
}

/** Never answers once the page is closed, so that nothing that was on its way is drawn. */
export const request = (...asked) => ask(...asked).finally(() => ward.closed && new Promise(() => {}));

/** Keeps an answer fresh for as long as it is asked for. An answer to another path is never given. */
export function refreshed() {
  let held = {};
  return (path, everyMs, version = null) => {
    const key = `${ward.view.session} ${path}`;
    if (held.key !== key) held = { key, answer: null, at: -Infinity };
    const own = held;
    if (!own.asking && (own.version !== version || performance.now() - own.at > everyMs)) {
      Object.assign(own, { asking: true, version });
      request(path)
        .catch(() => own.answer)
        .then((answer) => {
          Object.assign(own, { answer, asking: false, at: performance.now() });
          if (own === held) redraw();
        });
    }
    return own.answer;
  };
}

/** Asks for the whole page to be drawn again. */
export const redraw = () => dispatchEvent(new Event("redraw"));

/** The server holds each request until it has news, so a hidden tab needs no timer to keep up. */
export async function follow(onNews) {
  for (;;) {
    const [asked, wasClosed] = [clocks(), ward.closed];
    try {
      const view = await ask(`/api/ward?session=${ward.view?.session}&since=${ward.view?.revision}`);
      // Someone has logged in again in another tab, or has come back to this page.
      if (wasClosed) return location.reload();
      if (ward.closed) continue;
      for (const tile of [...view.tiles, ...view.retired_tiles]) ward.tiles.set(tile.name, tile);
      ward.tiles = new Map([...view.order, ...view.retired].map((name) => [name, ward.tiles.get(name)]));
      Object.assign(ward, { view, order: view.order });
      [askedAt, answeredAt] = [asked, performance.now()];
    } catch {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    onNews();
  }
}
