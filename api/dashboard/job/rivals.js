/* Choosing a job to compare with. */
import { apiUrl, getJson } from "../client/http.js";
import { pageUrl } from "../ui/address.js";
import { dialogButtons, openDialog } from "../ui/dialogs.js";
import { h } from "../ui/dom.js";
import { formatTime } from "../ui/format.js";
import { button } from "../ui/widgets.js";
import { describeRequest } from "./settings.js";
import { thumbnail } from "./thumbnail.js";

const OFFERED = 12;

/** @param {Job} job */
export async function chooseRival(job) {
  /** @type {List<Job>} */
  const { items } = await getJson(apiUrl(["jobs"], { dataset: job.dataset, limit: OFFERED + 1 }));
  const scope = new AbortController();
  const links = items
    .filter((other) => other.id !== job.id)
    .map((other) => {
      const picture = thumbnail(scope.signal);
      picture.update(other);
      const about = h(
        "span",
        { class: "muted" },
        `${formatTime(other.created_at)} · ${describeRequest(other)}`,
      );
      const link = {
        class: "entry",
        href: pageUrl(["compare", job.id, other.id]),
        onclick: () => dialog.close(),
      };
      return h(
        "a",
        link,
        picture.element,
        h("span", { class: "names" }, h("b", {}, other.name), about),
      );
    });
  const advice = links.length
    ? "The newest jobs of this dataset."
    : "This dataset has no other job.";
  const { dialog, closed } = openDialog(
    "Compare with",
    h("p", { class: "muted" }, `${advice} Any two can be ticked in the overview.`),
    ...links,
    dialogButtons(button("Close", () => dialog.close())),
  );
  await closed;
  scope.abort();
}
