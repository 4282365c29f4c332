// Keeps the board fresh, and says so loudly when it cannot.
"use strict";

const POLL_MS = 500;
const LOST_MS = 3000;
const board = document.getElementById("board");
const summary = document.getElementById("summary");
const failed = document.getElementById("failed");
const title = document.title;
const shown = new Map(); // key -> the markup last received for it
let heardAt = -Infinity;

// A login in the address bar would otherwise be copied into each request, which fetch refuses.
const urlOf = (path) => new URL(path, location.origin + location.pathname);

// Only what has changed is replaced, so that focus and screen readers are left in peace.
function show(html) {
  const focused = document.activeElement;
  const focusedKey = focused.closest("[data-key]")?.dataset.key;
  const fresh = [...new DOMParser().parseFromString(html, "text/html").body.children];
  const present = new Map([...board.children].map((node) => [node.dataset.key, node]));
  const wanted = fresh.map((node) => {
    const { key } = node.dataset;
    const same = present.has(key) && shown.get(key) === node.outerHTML;
    shown.set(key, node.outerHTML);
    return same ? present.get(key) : node;
  });
  for (const node of present.values()) if (!wanted.includes(node)) node.remove();
  wanted.forEach((node, place) => {
    if (board.children[place] !== node) board.insertBefore(node, board.children[place] ?? null);
  });
  if (focusedKey && document.activeElement !== focused) {
    const tile = wanted.find((node) => node.dataset.key === focusedKey);
    const twin = [...(tile?.querySelectorAll("button:enabled") ?? [])].find(
      ({ dataset }) => dataset.alert === focused.dataset.alert && dataset.accept === focused.dataset.accept,
    );
    (twin ?? tile)?.focus({ preventScroll: true });
  }
}

function sumUp() {
  const lost = Math.abs(Date.now() - heardAt) > LOST_MS; // the wall clock also runs while a phone sleeps
  const tiles = [...board.querySelectorAll(".tile")];
  const urgent = tiles.filter((tile) => Number(tile.dataset.rank) <= 3).map((tile) => tile.ariaLabel);
  let text = urgent.length ? `Needs attention: ${urgent.join(", ")}` : "No room needs attention";
  if (lost || !tiles.length) text = "Not current";
  document.body.classList.toggle("lost", lost);
  if (summary.textContent !== text) summary.textContent = text;
  document.title = (lost || !tiles.length ? "(?) " : urgent.length ? `(${urgent.length}) ` : "") + title;
}

async function poll() {
  try {
    const response = await fetch(urlOf("board"), { signal: AbortSignal.timeout(LOST_MS) });
    if (response.ok) {
      show(await response.text());
      heardAt = Date.now();
    }
  } catch {
    // sumUp shows the silence.
  }
  sumUp();
  setTimeout(poll, POLL_MS);
}

board.addEventListener("click", async ({ target }) => {
  const { room, alert, accept } = target.closest("button")?.dataset ?? {};
  if (!alert) return;
  if (accept && !confirm(`Take the present walking in ${room} as usual? It will raise no more alerts.`)) return;
  let fault = "Not sent. This page has no connection.";
  try {
    const response = await fetch(urlOf("ack"), {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Gaitstream": "1" },
      body: JSON.stringify({ room, alert_id: alert, accept: Boolean(accept) }),
      signal: AbortSignal.timeout(LOST_MS),
    });
    fault = response.ok ? "" : await response.text();
  } catch {
    // The first fault stands.
  }
  failed.textContent = fault;
  failed.hidden = !fault;
});

document.addEventListener("visibilitychange", sumUp);
setInterval(sumUp, POLL_MS);
poll();
