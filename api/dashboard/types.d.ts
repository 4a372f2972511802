/* The API's documents, as far as the dashboard reads them. openapi.json states them in full. */

type Json = string | number | boolean | null | Json[] | JsonObject;
type JsonObject = { [name: string]: Json };
type JobState = "queued" | "running" | "succeeded" | "failed" | "canceled";

interface List<Item> {
  items: Item[];
  next: string | null;
}

interface FieldError {
  pointer: string;
  detail: string;
}

interface Dataset {
  id: string;
  name: string;
  bytes: number;
  sha256: string;
  layout: string;
  kind?: string;
  coverage_degrees?: number | null;
  shape: { views: number; rows: number; columns: number };
  geometry: JsonObject;
  warnings: string[];
  created_at: string;
  state: "open" | "ready";
  received?: { views: number; flats: number; darks: number };
  closes_at?: string;
  stalled?: string;
  files?: FileGroup[];
}

interface FileGroup {
  role: string;
  pattern: string;
  count: number;
  first: string;
  last: string;
}

interface Finding {
  kind: string;
  action: "corrected" | "warned";
  detail: string;
}

interface Histogram {
  min: number;
  max: number;
  counts: number[];
  window: { min: number; max: number };
}

interface Recipe {
  name: string;
  request: JsonObject;
}

interface WatchedScan {
  path: string;
  state: string;
  dataset: string | null;
  job: string | null;
  error: { detail: string } | null;
}

interface Watch extends List<WatchedScan> {
  folder: string | null;
  recipe: string | null;
  state: string;
  error: { detail: string } | null;
  counts: Record<string, number>;
}

interface Geometry {
  id: string;
  name: string;
  geometry: JsonObject;
  warnings: string[];
  created_at: string;
}

interface Tuning {
  row: number;
  held_out_views: number;
  weight: number;
  curve: { weight: number; residual: number }[];
}

interface Job {
  id: string;
  name: string;
  dataset: string;
  state: JobState;
  phase: string | null;
  waiting?: string | null;
  stop_reason: string | null;
  error: { detail: string; errors?: FieldError[] } | null;
  progress: number;
  eta_seconds: number | null;
  cycle: number;
  residual_norm: number | null;
  rows: { done: number; total: number } | null;
  restarts: number;
  finishing?: boolean;
  findings?: Finding[];
  recipe?: Recipe;
  delivery?: { state: "delivered" | "failed"; path?: string };
  warnings: string[];
  created_at: string;
  started_at: string | null;
  finished_at: string | null;
  result: {
    slices: number;
    size: number;
    pixel: number;
    slice_pitch: number;
    first_z?: number;
    length_unit: string;
  } | null;
  tuning: Tuning | null;
  request: JsonObject;
  resolved: JsonObject;
}

type Measure = "residual_norm" | "relative_residual" | "objective" | "change" | "relative_error";
type Cycle = { cycle: number; seconds: number; image: string; views?: number } & {
  [name in Measure]?: number | null;
};

interface Schema {
  description?: string;
  type?: string;
  enum?: string[];
  default?: Json;
  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
  anyOf?: Schema[];
  items?: Schema;
  minItems?: number;
  properties?: Record<string, Schema>;
}

interface Server {
  version: string;
  kernel_level: string;
  threads: number;
  tokens: boolean;
  imports: boolean;
  exports: boolean;
  load: { jobs: Record<JobState, number>; busy_threads: number };
  disk: { free: number; total: number; stored: number };
  presets: Record<string, JsonObject>;
  preset_help: Record<string, string>;
  job_schema: Schema;
}

/* The dashboard's own. */

/** Values row by row, row 0 on top. */
interface Picture {
  values: Float32Array;
  width: number;
  height: number;
}

/** What a picture's pixels and values measure. */
interface Calibration {
  pixelWidth: number;
  pixelHeight: number;
  /** Without one there is no scale bar. */
  lengthUnit?: string;
  valueUnit: string;
  /** What a column and a row of the picture are called. */
  axes: [string, string];
  /** How far right and down its middle lies, in `lengthUnit`. */
  middle?: [number, number];
  /** How many columns and rows each of its pixels stands for. */
  bin?: number;
  /** Only some of its values were read. */
  sampled?: boolean;
}

/** Drawn over a picture. Its corners are shares of the picture's width and height. */
interface Mark {
  kind: "box" | "region" | "line" | "hair";
  from: [number, number];
  to: [number, number];
}

type Axis = "z" | "y" | "x";

/** What a file has become: one of the two. */
interface Arrival {
  dataset?: string;
  geometry?: Geometry;
}

/** What the router hands a page. The signal aborts when the user leaves it. */
interface Visit {
  ids: string[];
  query: URLSearchParams;
  signal: AbortSignal;
}
