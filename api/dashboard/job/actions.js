/* What can be done to a job, by its state. */
import { curlForJob } from "../client/curl.js";
import { apiUrl, postJson, request } from "../client/http.js";
import { session } from "../client/session.js";
import { saveRecipe } from "../series/recipes.js";
import { pageUrl, returnToOverview } from "../ui/address.js";
import { confirmLoss, copyText } from "../ui/dialogs.js";
import { h } from "../ui/dom.js";
import { button } from "../ui/widgets.js";
import { chooseRival } from "./rivals.js";
import { hasEnded } from "./status.js";

/** @param {import("./feed.js").JobFeed} feed */
export function jobActions(feed) {
  const { id, name, dataset } = feed.job;

  async function finishNow() {
    const { done, total } = feed.job.rows ?? { done: 0, total: 0 };
    const cost = `The rows that are still to do (${total - done} of ${total}) get one cycle each, and will be rougher than the one shown.`;
    if (done > 0 && done < total && !(await confirmLoss("Finish early", name, cost, "Let it run")))
      return;
    feed.accept(await postJson(apiUrl(["jobs", id, "finish"])));
  }

  async function cancelJob() {
    if (
      await confirmLoss(
        "Cancel job",
        name,
        "It will have no result. “Finish now” keeps what it has.",
      )
    ) {
      feed.accept(await postJson(apiUrl(["jobs", id, "cancel"])));
    }
  }

  async function deleteJob() {
    if (
      await confirmLoss("Delete job", name, "Its result is removed for good. The dataset stays.")
    ) {
      await request(apiUrl(["jobs", id]), { method: "DELETE" });
      returnToOverview();
    }
  }

  const finish = button("Finish now", finishNow, {
    class: "primary writes",
    title: "Stop after this cycle, and keep the iterate",
  });
  const cancel = button("Cancel", cancelJob, { class: "writes" });
  const remove = button("Delete", deleteJob, { class: "writes" });
  const volume = h("a", { class: "button", href: pageUrl(["jobs", id, "volume"]) }, "Volume");
  const recipe = button("Save as recipe", () => saveRecipe(feed.job), { class: "writes" });
  const again = pageUrl(["datasets", dataset, "new"], { from: id });
  const update = () => {
    const { state, phase, finishing, result, rows } = feed.job;
    finish.hidden =
      state !== "running" ||
      Boolean(finishing) ||
      ["following", "delivering"].includes(phase ?? "");
    volume.hidden = !result && (hasEnded(feed.job) || !rows?.done);
    recipe.hidden = !result;
    cancel.hidden = hasEnded(feed.job);
    remove.hidden = !hasEnded(feed.job);
  };
  feed.changes.listen(update);
  update();
  return [
    finish,
    cancel,
    volume,
    h("a", { class: "button writes", href: again }, "Run again with changes"),
    recipe,
    button("Compare", () => chooseRival(feed.job)),
    button("Copy as curl", () => copyText(curlForJob(feed.job.request, session.tokens))),
    remove,
  ];
}
