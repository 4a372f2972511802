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
  warnings: string[];
  created_at: string;
  started_at: string | null;
  finished_at: string | null;
  result: {
    slices: number;
    size: number;
    pixel: number;
    slice_pitch: number;
    length_unit: string;
  } | null;
  tuning: Tuning | null;
  request: JsonObject;
  resolved: JsonObject;
}

type Measure = "residual_norm" | "relative_residual" | "objective" | "change" | "relative_error";
type Cycle = { cycle: number; seconds: number; image: string } & {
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
  properties?: Record<string, Schema>;
}

interface Server {
  version: string;
  kernel_level: string;
  threads: number;
  tokens: boolean;
  imports: boolean;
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
}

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
