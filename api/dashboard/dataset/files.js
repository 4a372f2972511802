/* Which of a folder's files were taken as what, and saying otherwise. */
import { NONE } from "../client/upload.js";
import { h } from "../ui/dom.js";
import { formatCount, formatLabel } from "../ui/format.js";
import { button, card, dropdown } from "../ui/widgets.js";
import { readAgain } from "./rereading.js";

/** @type {Record<string, string>} the override that names each role's files */
const ROLES = {
  views: "data_path",
  flats: "flats_path",
  darks: "darks_path",
  angles: "angles_path",
  settings: "master",
  scan: "master",
  "left-out": "",
};

/**
 * A pattern that all of these fit, and little else: what they begin and end with.
 * @param {string[]} patterns
 */
function sharedPattern([first, ...others]) {
  let [head, rest] = [first, first];
  while (!others.every((other) => other.startsWith(head))) head = head.slice(0, -1);
  while (!others.every((other) => other.slice(head.length).endsWith(rest))) rest = rest.slice(1);
  return others.length ? `${head}*${rest}` : first;
}

/**
 * Whether a pattern would take a group's first or last file, at any depth.
 * @param {string} pattern
 * @param {FileGroup} group
 */
function catches(pattern, { first, last }) {
  const parts = pattern.split("*").map((part) => part.replace(/[^\w]/g, "\\$&"));
  return [first, last].some((name) => new RegExp(`(^|/)${parts.join(".*")}$`, "i").test(name));
}

/**
 * For each role whose files have changed.
 * @param {FileGroup[]} files
 * @param {string[]} roles as chosen
 */
function overridesFor(files, roles) {
  const changed = files.flatMap(({ role }, index) =>
    role === roles[index] ? [] : [role, roles[index]],
  );
  const names = new Set(changed.map((role) => ROLES[role]).filter(Boolean));
  return Object.fromEntries(
    [...names].map((name) => {
      const patterns = files
        .filter((_, index) => ROLES[roles[index]] === name)
        .map(({ count, first, pattern }) => (count === 1 ? first : pattern));
      const stray =
        patterns.length > 1 &&
        files.find(
          (group, index) => ROLES[roles[index]] !== name && catches(sharedPattern(patterns), group),
        );
      if (stray)
        throw new Error(
          `No one pattern takes ${patterns.join(" and ")} without ${stray.pattern}. Move them to a folder of their own, and drop the scan again.`,
        );
      return [
        name,
        patterns.length
          ? sharedPattern(patterns)
          : ["master", "data_path"].includes(name)
            ? ""
            : NONE,
      ];
    }),
  );
}

/** @param {Dataset} dataset */
export function filesCard(dataset) {
  const { files = [] } = dataset;
  if (files.length < 2) return null;
  const again = button(
    "Read it so…",
    () =>
      readAgain(
        dataset,
        overridesFor(
          files,
          choices.map((choice) => choice.value),
        ),
      ),
    { class: "primary writes", hidden: true },
  );
  const choices = files.map(({ pattern, role }) => {
    const options = Object.keys(ROLES).map(
      (name) => /** @type {[string, string]} */ ([name, formatLabel(name.replace("-", " "))]),
    );
    const choice = dropdown(
      `What ${pattern} is`,
      options,
      () => (again.hidden = files.every((group, index) => group.role === choices[index].value)),
    );
    choice.value = role;
    return choice;
  });
  const rows = files.map(({ pattern, count, first, last }, index) =>
    h(
      "tr",
      {},
      h("th", { scope: "row", title: `${first} to ${last}` }, count === 1 ? first : pattern),
      h("td", {}, formatCount(count, "file")),
      h("td", {}, choices[index]),
    ),
  );
  return card(
    "Files",
    [again],
    h("table", { class: "differences files" }, h("tbody", {}, ...rows)),
  );
}
