// Keeps the screen on, and a hidden tab from being frozen, as far as the browser allows.
// Web Locks and the screen's wake lock exist only on HTTPS and localhost.

let connection = null; // collected as garbage, it would be closed

// Chromium does not freeze a page whose IndexedDB connection holds up another's request. The request here is
// the database's own deletion, so nothing is left once the page has gone.
function holdDatabase() {
  const name = `gaitstream-awake-${crypto.getRandomValues(new Uint32Array(2)).join("-")}`;
  indexedDB.open(name).onsuccess = ({ target }) => {
    connection = target.result;
    connection.onversionchange = () => {}; // it stays open
    indexedDB.deleteDatabase(name);
  };
}

const holdLock = () => navigator.locks.request("gaitstream", { mode: "shared" }, () => new Promise(() => {}));
const keepScreenOn = () => navigator.wakeLock?.request().catch(() => {});

try {
  if (navigator.locks) holdLock().catch(() => {});
  else holdDatabase();
} catch {
  // Storage is switched off, and the browser may freeze the tab.
}
keepScreenOn();
document.addEventListener("visibilitychange", () => document.hidden || keepScreenOn());
