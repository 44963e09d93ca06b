// Light or dark, and the wall screen's large type. The browser remembers both; "?wall" and "?dark" set them for a kiosk.

const page = document.documentElement;
const asked = new URLSearchParams(location.search);
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

export function remembered(key, value) {
  try {
    return value === undefined ? localStorage.getItem(key) : localStorage.setItem(key, value);
  } catch {
    // Storage is switched off.
    return null;
  }
}

export const isWall = () => page.classList.contains("wall");

export function toggleWall() {
  remembered("wall", page.classList.toggle("wall"));
}

export function toggleTheme() {
  const dark = page.dataset.theme ? page.dataset.theme === "dark" : systemIsDark.matches;
  remembered("theme", (page.dataset.theme = dark ? "light" : "dark"));
}

page.classList.toggle("wall", asked.has("wall") || remembered("wall") === "true");
page.dataset.theme = ["dark", "light"].find((theme) => asked.has(theme)) ?? remembered("theme") ?? "";
