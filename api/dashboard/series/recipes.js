/* Recipes: making one from a job, applying one to datasets, and the list of them. */
import { childOf } from "../client/async.js";
import { apiUrl, getJson, Problem, request, submitJob } from "../client/http.js";
import { poll } from "../client/poll.js";
import { recallGeometry } from "../form/geometry_choice.js";
import { describeRequest } from "../job/settings.js";
import { askForText, confirmLoss, dialogButtons, openDialog } from "../ui/dialogs.js";
import { fill, h, keyedList, refill } from "../ui/dom.js";
import { formatCount } from "../ui/format.js";
import { messageOf, toast, toastError } from "../ui/toast.js";
import { button, card, dropdown, notice } from "../ui/widgets.js";

const INTERVAL = 5000;
const LIST = apiUrl(["recipes"], { limit: 1000 });

/** @param {Job} job */
export function saveRecipe(job) {
  return askForText({
    title: "Save as a recipe",
    about: `It keeps the settings of ${job.name}. What belongs to that scan, such as its centre, is found anew for each.`,
    label: "Name",
    action: "Save",
    async accept(name) {
      /** @param {Record<string, string>} headers */
      const put = (headers) =>
        request(apiUrl(["recipes", name]), {
          method: "PUT",
          headers,
          body: JSON.stringify({ job: job.id }),
        });
      try {
        await put({ "If-None-Match": "*" });
      } catch (error) {
        if (!(error instanceof Problem && error.status === 412)) throw error;
        if (
          !(await confirmLoss(
            "Replace recipe",
            name,
            "Later jobs that name it get these settings.",
          ))
        ) {
          throw new Error("Give another name.", { cause: error });
        }
        await put({});
      }
      toast("Saved");
    },
  });
}

/**
 * Asks which recipe. Resolves to the ids of the datasets that got a job.
 * @param {{id: string, name: string}[]} datasets
 * @param {AbortSignal} signal
 */
export async function applyRecipe(datasets, signal) {
  /** @type {List<Recipe>} */
  const { items } = await getJson(LIST, signal);
  const choice = dropdown(
    "Recipe",
    [
      ...items.map(({ name }) => /** @type {[string, string]} */ ([name, name])),
      ["", "The defaults"],
    ],
    () => {},
  );
  const occasion = childOf(signal).signal; // applying it again later makes new jobs
  const refusals = h("div", { class: "notices" });
  /** @type {string[]} */
  const done = [];

  async function start() {
    fill(refusals);
    for (const { id, name } of datasets.filter((dataset) => !done.includes(dataset.id))) {
      const [recipe, geometry] = [choice.value, recallGeometry(id)];
      try {
        await submitJob(
          { dataset: id, ...(recipe && { recipe }), ...(geometry && { geometry }) },
          occasion,
        );
        done.push(id);
      } catch (error) {
        refusals.append(notice("error", `${name}: ${messageOf(error)}`));
      }
    }
    if (done.length) toast(`${formatCount(done.length, "job")} queued`);
    if (done.length === datasets.length) dialog.close();
  }

  const { dialog, closed } = openDialog(
    `Reconstruct ${formatCount(datasets.length, "dataset")}`,
    h("p", { class: "muted" }, datasets.map(({ name }) => name).join(", ")),
    choice,
    !items.length &&
      h("p", {}, "There is no recipe yet. A job that came out well can be saved as one."),
    refusals,
    dialogButtons(
      button("Close", () => dialog.close()),
      button("Reconstruct", start, { class: "primary writes" }),
    ),
  );
  await closed;
  return done;
}

/** @param {AbortSignal} signal */
export function recipesCard(signal) {
  const list = h("ul", { class: "entries" });
  const element = card("Recipes", [], list);
  element.hidden = true;

  /** @param {string} name */
  async function remove(name) {
    if (await confirmLoss("Delete recipe", name, "Jobs that have used it keep their settings.")) {
      await request(apiUrl(["recipes", name]), { method: "DELETE" });
      refresh();
    }
  }

  const show = keyedList(list, (/** @type {Recipe & {id: string}} */ { name }) => {
    const about = h("span", { class: "muted" });
    const names = h("span", { class: "names" }, h("b", {}, name), about);
    return {
      element: h(
        "li",
        { class: "plain" },
        names,
        button("Delete", () => remove(name), { class: "writes", "aria-label": `Delete ${name}` }),
      ),
      update: (recipe) => refill(about, describeRequest(recipe)),
    };
  });
  const refresh = poll({
    url: () => LIST,
    every: INTERVAL,
    signal,
    failed: toastError,
    changed(/** @type {List<Recipe>} */ { items }) {
      show(items.map((recipe) => ({ ...recipe, id: recipe.name })));
      element.hidden = !items.length;
    },
  });
  return element;
}
