// Small tools for lists, numbers and points.

/** @param {number} count */
export const range = (count) => Array.from({ length: count }, (_, index) => index);

/** @param {number[]} values */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/**
 * @template Item
 * @param {Item[]} items
 */
export const lastOf = (items) => items[items.length - 1];

/** @type {(a: Point, b: Point) => number} */
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** @param {Point[]} points */
export const middleOf = (points) => [0, 1].map((axis) => sum(points.map((point) => point[axis])) / points.length);

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @type {(a: unknown, b: unknown) => boolean} */
export const areEqual = (a, b) => JSON.stringify(a) === JSON.stringify(b);

export const grouped = new Intl.NumberFormat("en").format;

/** @type {(count: number, noun: string) => string} */
export const plural = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

/**
 * At most so many of the items, evenly spread.
 * @template Item
 * @param {Item[]} items
 * @param {number} most
 */
export const sampleOf = (items, most) => items.filter((_, index) => index % Math.ceil(items.length / most) === 0);

/**
 * The members of each key. A key that has none gives an empty list.
 * @template Item, Key
 * @param {Item[]} items
 * @param {(item: Item) => Key} keyOf
 */
export function groupBy(items, keyOf) {
  /** @type {Map<Key, Item[]>} */
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return { keys: [...groups.keys()], of: (/** @type {Key} */ key) => groups.get(key) ?? [] };
}

/**
 * The index of the first of these rising values that is above `value`.
 * @param {ArrayLike<number>} values
 * @param {number} value
 */
export function bisect(values, value, first = 0, stop = values.length) {
  let [low, high] = [first, stop];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * @param {ArrayLike<number>} values
 * @param {number} share
 */
export function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  const place = share * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}
