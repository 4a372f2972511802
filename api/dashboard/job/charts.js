/* The convergence of one or two jobs, and the curve by which a weight was chosen. */
import { Chart } from "../plot/chart.js";
import { h } from "../ui/dom.js";
import { formatCount, formatNumber } from "../ui/format.js";
import { card, dropdown } from "../ui/widgets.js";

/** @typedef {import("./feed.js").JobFeed} JobFeed */

/** @type {[Measure, string][]} */
const MEASURES = [
  ["residual_norm", "Residual ‖Ax − b‖"],
  ["relative_residual", "Relative residual"],
  ["objective", "Objective"],
  ["change", "Change"],
  ["relative_error", "Error to the truth"],
];

/**
 * @param {{feed: JobFeed, label?: string, marked?: () => number | null}[]} jobs
 * @param {(cycles: number[]) => void} [picked] with one for each job
 */
export function convergenceCard(jobs, picked) {
  const chart = new Chart("Convergence, on a logarithmic axis", (x) => {
    // Each job's first cycle from there on, or its last.
    picked?.(
      jobs.map(({ feed }) => feed.cycles.find((data) => data[along()] >= x)?.cycle ?? feed.newest),
    );
  });
  const measures = dropdown("Measure", MEASURES, update);
  const axes = dropdown(
    "Horizontal axis",
    [
      ["cycle", "by cycle"],
      ["seconds", "by time"],
    ],
    update,
  );
  const along = () => (axes.value === "cycle" ? "cycle" : "seconds");

  function update() {
    const [measure, name] = MEASURES[measures.selectedIndex];
    MEASURES.forEach(([key], index) => {
      measures.options[index].disabled =
        index > 0 && !jobs.some(({ feed }) => typeof feed.cycles.at(-1)?.[key] === "number");
    });
    const series = jobs.map(({ feed, label, marked }) => {
      const cycle = marked?.();
      return {
        label: label ?? name,
        points: feed.cycles.map(
          (data) => /** @type {[number, number]} */ ([data[along()], data[measure] ?? 0]),
        ),
        marked: cycle ? feed.cycles.find((data) => data.cycle === cycle)?.[along()] : undefined,
      };
    });
    chart.show({
      series,
      x: { label: along() === "cycle" ? "cycle" : "second", whole: along() === "cycle" },
    });
  }

  for (const { feed } of jobs) feed.changes.listen(update);
  update();
  return { element: card("Convergence", [measures, axes], chart.element), update };
}

/** @param {JobFeed} feed */
export function tuningCard(feed) {
  const chart = new Chart("Residual of held-out views against the weight");
  const about = h("span", { class: "muted" });
  const element = card("Tuning", [about], chart.element);

  function update() {
    const { tuning } = feed.job;
    element.hidden = !tuning?.curve.length;
    if (!tuning) return;
    about.textContent = `chose ${formatNumber(tuning.weight)}, by ${formatCount(tuning.held_out_views, "held-out view")}`;
    const points = tuning.curve
      .map(({ weight, residual }) => /** @type {[number, number]} */ ([weight, residual]))
      .sort(([a], [b]) => a - b);
    chart.show({
      series: [{ label: "Held-out residual", points, marked: tuning.weight }],
      x: { label: "weight", log: true, rule: tuning.weight || undefined },
    });
  }

  feed.changes.listen(update);
  update();
  return element;
}
