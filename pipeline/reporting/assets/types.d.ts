// The shapes of the page's data, as `page.py` writes it, and of what the scripts make from it.

type Point = number[];
type Span = { start: number; end: number };

interface PackedNumbers {
  bytes: string;
  width: number;
  order: number;
  divisor: string;
}

interface PackedTable {
  length: number;
  columns: [string, { values: PackedNumbers; words?: string[]; missing?: PackedNumbers }][];
}

interface PackedTrajectories {
  rows: Record<string, PackedNumbers>;
  starts: PackedNumbers;
  tracks: PackedTable;
}

interface Track {
  given_id: number;
  class: string;
  track_name?: string | null;
}

/** Track n has the rows from starts[n] up to starts[n + 1]. */
interface Trajectories {
  tracks: Track[];
  starts: Int32Array;
  time: Float64Array;
  frame: Float64Array;
  x: Float64Array;
  y: Float64Array;
  margin: Float64Array;
  width?: Float64Array;
  height?: Float64Array;
  speed?: Float64Array;
}

/** A track's number, and the first and the last of some of its rows. */
type TrackRows = [number, number, number];

/** The words that say what was counted. */
interface Place {
  event: string;
  line?: string | null;
  zone?: string | null;
  direction?: string | null;
  origin?: string | null;
  destination?: string | null;
}

/** A row of events.csv. In a report of a sample, one with a `start` stands for `count` events of an interval. */
interface CountEvent extends Place, Partial<Span> {
  time: number;
  class: string;
  frame: number;
  x: number;
  y: number;
  track_id: number | null;
  track_name?: string | null;
  speed?: number | null;
  dwell?: number | null;
  confidence?: number | null;
  /** 1 for a movement that was seen only in part. */
  inferred?: number;
  count?: number;
}

/** A row of review.csv. */
interface QueueItem extends CountEvent {
  kind: "event" | "class" | "miss";
  doubt: number;
  reason: string;
}

interface Shape {
  kind: string;
  name: string;
  points: Point[];
  /** In a draft, its name in the files when the draft was made. */
  was?: string;
}

interface Gate {
  /** Whether it serves as an entry, and as an exit, for each of some evenly spaced headings. */
  roles: number[][];
  name: string;
  points: Point[];
  centre: Point;
  axes: Point[];
}

/** A ground point is x and y in the picture, and then in metres. Those are null until they are typed. */
interface Draft {
  shapes: Shape[];
  ground: (number | null)[][];
}

interface Drawing {
  lines: Shape[];
  zones: Shape[];
  regions: Shape[];
}

/** A line or a gate, and the directions in which it is crossed. */
interface Way {
  name: string;
  points: Point[];
  directions: string[];
}

interface Filter extends Span {
  classes: string[];
}

interface Intervals {
  edges: number[];
  filmed: number[];
}

interface Clip extends Span {
  url: string;
  rate: number;
  /** The address of a file that the user chose. */
  chosen?: string;
  /** The file's own time at its first frame. */
  lead?: number;
  failed?: boolean;
}

type WrittenRow = Record<string, number | string>;

interface Totals {
  counts: (Place & { class: string; values: number[] })[];
  secondsInView: { name: string; values: number[] }[];
  secondsInZones: { zone: string; values: number[] }[];
  peaks: WrittenRow[];
  speeds: WrittenRow[];
  dwell: WrittenRow[];
}

/** An object at one moment, as corrections.yaml names it. */
interface Sighting {
  time: number;
  at?: Point;
  size?: number[];
}

interface Correction extends Sighting {
  action: string;
  to?: Sighting;
  line?: string | null;
  zone?: string | null;
  direction?: string | null;
  class?: string;
}

interface CheckedStretch extends Span {
  line: string;
  points?: Point[];
  counts: Record<string, number>;
}

/** Some entries of corrections.yaml. */
/** One to check, with the lines at which it has been checked already. */
interface Stretch extends Span {
  done: string[];
}

interface Entries {
  corrections?: Correction[];
  checked?: CheckedStretch[];
}

interface Data {
  name: string;
  extent: number[];
  size: number[] | null;
  background: string | null;
  routes: { share: number; points: Point[] }[];
  flow: number[][];
  cell: number;
  occluders: Point[];
  gates: Gate[];
  up: boolean;
  anchor: number;
  rejoin: number;
  objectSize: number;
  speedUnit: string;
  classes: string[];
  written: number;
  tracks: number;
  turns: { origin: string; destination: string; turn: string }[];
  shapes: Shape[];
  ground: number[][];
  statesGround: boolean;
  /** What zones.yaml says of the ground, apart from its points. */
  groundRequest: object | null;
  estimatedGround: number[][];
  hasMetres: boolean;
  breaks: { moments: number[]; reach: number };
  /** For each line that has names for them, those of its two directions. */
  sides: Record<string, string[]>;
  arms: string[];
  turnNames: Record<string, Record<string, string>>;
  classScheme: Record<string, string[]>;
  drawingVersion: string;
  origin: number | null;
  /** From each of these times on, the clocks are `shift` seconds ahead of the origin's, and ISO 8601 ends in `text`. */
  offsets: { from: number; shift: number; text: string }[];
  period: [number, number];
  filmed: number;
  gaps: [number, number][];
  firstFrame: number;
  frameSeconds: number;
  intervals: Intervals;
  quarters: Intervals;
  clips: Clip[];
  trajectories: PackedTrajectories;
  events: PackedTable;
  totals: Totals | null;
  queue: QueueItem[];
  isQueueCut: boolean;
  unchecked: Stretch[];
  anomalies: (Span & { track_id: number | null })[] | null;
}

/** The elements that are more than an HTMLElement, by their ids. */
interface Elements {
  map: SVGSVGElement;
  overlay: HTMLCanvasElement;
  video: HTMLVideoElement;
  still: HTMLImageElement;
  from: HTMLSelectElement;
  to: HTMLSelectElement;
  speed: HTMLSelectElement;
  position: HTMLInputElement;
  file: HTMLInputElement;
  offset: HTMLInputElement;
  export: HTMLAnchorElement;
  save: HTMLButtonElement;
  undo: HTMLButtonElement;
  events: HTMLTableElement;
}
