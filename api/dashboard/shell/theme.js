/* Light or dark: as the system is, unless the user has chosen. */
import { recall, remember } from "../client/preferences.js";
import { dropdown } from "../ui/widgets.js";

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  document.documentElement.dataset.theme =
    recall("theme") ?? (systemIsDark.matches ? "dark" : "light");
}

export function themeChoice() {
  const choice = dropdown(
    "Theme",
    [
      ["", "System theme"],
      ["light", "Light"],
      ["dark", "Dark"],
    ],
    (theme) => {
      remember("theme", theme || null);
      apply();
    },
  );
  choice.value = recall("theme") ?? "";
  systemIsDark.addEventListener("change", apply);
  apply();
  return choice;
}
