// Requests to the dashboard's server, in the carer's name.

const WAIT_MS = 12_000; // longer than the dashboard waits for the monitor
const NAME_KEY = "gaitstream-name";
const name = document.getElementById("name");

// A login in the address bar would otherwise be copied into each request, which fetch refuses.
export const urlOf = (path) => new URL(path, location.origin + location.pathname);

// Half a character, as a length limit can leave, would have the whole request refused.
const withoutSurrogates = (_, value) => (typeof value === "string" ? value.replace(/\p{Surrogate}/gu, "") : value);

// Gives {answer}, or {fault}: a sentence for the carer.
export async function post(path, body) {
  try {
    const response = await fetch(urlOf(path), {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Gaitstream": "1" },
      body: JSON.stringify({ ...body, by: name.value }, withoutSurrogates),
      signal: AbortSignal.timeout(WAIT_MS),
    });
    const text = await response.text();
    if (response.ok) return { answer: text && JSON.parse(text) };
    return { fault: text || `Error ${response.status}.`, missing: response.status === 404 };
  } catch {
    return { fault: "This page has no connection." };
  }
}

// The room and the alert that a button is about.
export const subjectOf = ({ dataset }) => ({
  room: decodeURIComponent(dataset.room),
  alert_id: decodeURIComponent(dataset.alert),
});

try {
  name.value = localStorage.getItem(NAME_KEY) ?? "";
  name.addEventListener("input", () => localStorage.setItem(NAME_KEY, name.value));
} catch {
  // Without storage the name lasts as long as the page.
}
