/* The numbers that can be tried by eye. Another is one more row. */

/**
 * @typedef {object} Knob
 * @property {string} title
 * @property {string} pointer
 * @property {string} advice
 * @property {number[]} steps between neighbouring trials; the middle one is the usual
 * @property {(step: number) => string} spell
 * @property {number} [start] the middle trial while the field is empty; else what the daemon finds
 * @property {boolean} [offered] an empty field does not mean `start`
 * @property {boolean} [scaling] the steps are factors
 * @property {boolean} [listed] the field is a list that begins with it
 * @property {boolean} [solved] a back-projection would not show it
 * @property {boolean} [whole] it shows in the whole slice, and changes its brightness
 */

/** @param {number} step */
const times = (step) => `${step} times apart`;

/** @type {Record<string, Knob>} */
export const KNOBS = {
  center: {
    title: "Centre",
    pointer: "/geometry/center",
    advice: "Click an edge to magnify it. Pick the sharpest.",
    steps: [0.1, 0.25, 0.5, 1, 2, 5, 25],
    spell: (step) => `${step} px apart`,
  },
  strength: {
    title: "Smoothing",
    pointer: "/solver/regularizer/strength",
    advice: "Pick the least noise that keeps the detail you need.",
    steps: [1.4, 2, 4],
    spell: times,
    start: 1,
    scaling: true,
    solved: true,
  },
  phase: {
    title: "δ/β",
    pointer: "/prepare/phase/delta_beta",
    advice: "Pick the smallest that leaves no bright and dark line along the edges.",
    steps: [1.4, 2, 4],
    spell: times,
    start: 300,
    offered: true,
    scaling: true,
  },
  hardening: {
    title: "Hardening",
    pointer: "/prepare/hardening",
    advice: "Pick the one in which a material is as bright in its middle as at its rim.",
    steps: [0.01, 0.02, 0.05, 0.1, 0.2],
    spell: (step) => `${step} apart`,
    start: 0,
    listed: true,
    whole: true,
  },
  roll: {
    title: "Roll",
    pointer: "/geometry/detector_roll",
    advice:
      "Settle the centre first. Then take a row near the top or bottom, and pick the sharpest.",
    steps: [0.05, 0.1, 0.25, 0.5, 1],
    spell: (step) => `${step}° apart`,
  },
};

/**
 * The value so many steps from the middle one, rounded as one would type it.
 * @param {Knob} knob
 * @param {number} middle
 * @param {number} step
 * @param {number} offset
 */
export function valueBeside(knob, middle, step, offset) {
  if (!offset) return middle;
  return Number(
    knob.scaling ? (middle * step ** offset).toPrecision(3) : (middle + offset * step).toFixed(4),
  );
}
