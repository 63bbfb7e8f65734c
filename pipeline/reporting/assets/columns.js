// Unpacks what `columns.py` packed.
import { range } from "./lists.js";

/** @param {PackedNumbers} packed */
async function unpack({ bytes, width, order, divisor }) {
  const text = atob(bytes);
  const deflated = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) deflated[index] = text.charCodeAt(index);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Float64Array(planes.length / width);
  const scale = Number(divisor);
  let [step, total] = [0, 0];
  for (let row = 0; row < values.length; row++) {
    let unsigned = 0;
    for (let plane = width - 1; plane >= 0; plane--) unsigned = 256 * unsigned + planes[plane * values.length + row];
    step = (order === 2 ? step : 0) + (planes[row] & 1 ? -(unsigned + 1) / 2 : unsigned / 2);
    total += step;
    values[row] = total / scale;
  }
  return values;
}

/**
 * An object for each row, with null for what is missing.
 * @template Row
 * @param {PackedTable} table
 * @returns {Promise<Row[]>}
 */
export async function unpackTable({ length, columns }) {
  const blank = Object.fromEntries(columns.map(([name]) => [name, /** @type {unknown} */ (null)]));
  const rows = range(length).map(() => ({ ...blank }));
  for (const [name, { values, words, missing }] of columns) {
    const [known, isMissing] = await Promise.all([unpack(values), missing && unpack(missing)]);
    let next = 0;
    for (let row = 0; row < length; row++) {
      if (!isMissing?.[row]) rows[row][name] = words ? (words[known[next++]] ?? null) : known[next++];
    }
  }
  return /** @type {Row[]} */ (rows);
}

/**
 * @param {PackedTrajectories} packed
 * @returns {Promise<Trajectories>}
 */
export async function unpackTrajectories({ rows, starts, tracks }) {
  const columns = await Promise.all(Object.entries(rows).map(async ([name, column]) => [name, await unpack(column)]));
  return {
    ...Object.fromEntries(columns),
    starts: Int32Array.from(await unpack(starts)),
    tracks: await unpackTable(tracks),
  };
}
