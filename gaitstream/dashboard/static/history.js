// A room's history. The monitor is asked for it only while that room's page is in view.
import { morph, parse, setText } from "./morph.js";
import { post } from "./server.js";

const REFRESH_MS = 30_000;
const [past, notice, content] = ["past", "past-fault", "history"].map((id) => document.getElementById(id));
let shown = { room: null };

async function fetchHistory(view) {
  view.fetching = true;
  const { answer, fault = answer.fault } = await post("history", { room: view.room });
  Object.assign(view, { fetching: false, fetchedAt: Date.now() });
  if (shown !== view) return;
  const old = Boolean(fault && view.complete);
  if (answer && !old) morph(content, parse(answer.html).body, () => document.getElementById("view-title"));
  view.complete ||= !fault;
  content.classList.toggle("stale", old);
  setText(notice, fault ? `${old ? "The history below is old." : "No history or past alerts."} ${fault}` : "");
}

// `version` changes with the room's alerts. It is null for a room that is not known.
export function follow(room, version) {
  if (room !== shown.room) {
    shown = { room };
    setText(notice, "");
    content.textContent = "Fetching the history…";
  }
  past.hidden = !version;
  if (!version || shown.fetching || document.hidden) return;
  if (version !== shown.version || Math.abs(Date.now() - shown.fetchedAt) > REFRESH_MS) {
    shown.version = version;
    fetchHistory(shown);
  }
}
