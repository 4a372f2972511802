/* For each kind of finding: its name in plain words, and the field that corrects it. */

/**
 * @typedef {object} Remedy
 * @property {string} title
 * @property {string} [pointer]
 * @property {Json} [off] the value that switches the correction off
 * @property {Json} [on] the value that tries it, where it is only offered
 * @property {boolean} [outer] it does not show in the middle row
 * @property {string} [knob] of KNOBS, to try it by eye
 */

/** @type {Record<string, Remedy>} */
export const REMEDIES = {
  rings: {
    title: "Rings, from uneven detector pixels",
    pointer: "/prepare/rings",
    off: "none",
    on: "auto",
  },
  outliers: {
    title: "Stray bright pixels (zingers)",
    pointer: "/prepare/outliers",
    off: "none",
    on: "auto",
  },
  "beam-drift": {
    title: "The beam changed during the scan",
    pointer: "/prepare/air",
    off: "none",
    on: "auto",
  },
  starvation: {
    title: "Metal stops the whole beam",
    pointer: "/prepare/starvation",
    off: "none",
    on: "auto",
  },
  hardening: {
    title: "Beam hardening darkens the middle",
    pointer: "/prepare/hardening",
    off: "none",
    on: "auto",
    knob: "hardening",
  },
  "phase-fringes": {
    title: "Phase contrast draws lines along the edges",
    pointer: "/prepare/phase",
    off: "none",
    on: { delta_beta: 300 },
    knob: "phase",
  },
  roll: {
    title: "The axis of rotation leans",
    pointer: "/geometry/detector_roll",
    off: 0,
    on: "auto",
    knob: "roll",
    outer: true,
  },
  direction: {
    title: "The stage turns the other way",
    pointer: "/geometry/direction",
    off: 1,
    on: "auto",
  },
  motion: {
    title: "The sample moved during the scan",
    pointer: "/geometry/shifts",
    off: null,
    on: "auto",
  },
  truncation: { title: "The sample is wider than the detector" },
  coverage: { title: "Some angles are missing" },
  misfit: { title: "The picture does not explain the data", knob: "center" },
};
