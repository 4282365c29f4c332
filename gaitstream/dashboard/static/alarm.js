// Which sound is due, given what the dashboard says and what has been silenced in this browser.
import { mostUrgent } from "./sound.js";

const GRACE_MS = 5000; // a connection that is back by then wakes nobody
const PAGE = { key: "page", sound: "lost", local: true };
const noticedAt = new Map(); // by key, for as long as its cause lasts
const silenced = new Set();
const unsent = new Set(); // the keys of alerts whose acknowledgement could not be sent
let silenceable = [];

// Without a connection nothing can be acknowledged, so everything can be silenced.
export function due(alarms, lost) {
  const now = performance.now();
  const all = [...(lost ? [PAGE] : []), ...alarms].map((alarm) => ({
    ...alarm,
    local: alarm.local || lost || unsent.has(alarm.key),
  }));
  for (const known of [noticedAt, unsent]) {
    for (const key of known.keys()) if (!all.some((alarm) => alarm.key === key)) known.delete(key);
  }
  for (const key of silenced) if (!all.some((alarm) => alarm.key === key && alarm.local)) silenced.delete(key);
  for (const { key } of all) if (!noticedAt.has(key)) noticedAt.set(key, now);
  const open = all.filter(({ key }) => !silenced.has(key));
  const audible = open.filter(({ key, sound }) => sound !== "lost" || now - noticedAt.get(key) >= GRACE_MS);
  silenceable = open.filter(({ local }) => local);
  const name = mostUrgent(audible.map(({ sound }) => sound));
  // The button is offered only if it would end what is heard.
  return { name, canSilence: Boolean(name) && audible.every(({ sound, local }) => local || sound !== name) };
}

export function couldNotAcknowledge({ room, alert_id }) {
  for (const key of noticedAt.keys()) if (key.startsWith(`alert/${room}/${alert_id}/`)) unsent.add(key);
}

export function silence() {
  for (const { key } of silenceable) silenced.add(key);
}
