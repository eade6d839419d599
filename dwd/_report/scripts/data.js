// The data that explorer.py puts into the page. What is large is unpacked when it is first needed.

const stored = JSON.parse(document.getElementById("data").textContent);
const ARRAY_TYPES = {
  float64: Float64Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int8: Int8Array,
  uint8: Uint8Array,
};

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** The inverse of packing.py. */
async function unpack(packed) {
  const planes = await inflate(packed.bytes);
  if (packed.type === "text") return JSON.parse(new TextDecoder().decode(planes));
  const Type = ARRAY_TYPES[packed.type];
  const size = Type.BYTES_PER_ELEMENT;
  if (size === 1) return new Type(planes.buffer);
  const count = planes.length / size;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++) {
    for (let at = 0; at < count; at++) bytes[at * size + plane] = planes[plane * count + at];
  }
  return new Type(bytes.buffer);
}

async function unpackColumn(column) {
  return { ...column, values: await unpack(column.values), errors: column.errors && (await unpack(column.errors)) };
}

async function unpackColumns(columns) {
  return Object.fromEntries((await Promise.all(columns.map(unpackColumn))).map(column => [column.column, column]));
}

/** The listed sources. A source is known by its row, which is its place in these arrays. */
async function loadCatalog() {
  const names = await unpack(stored.names);
  const knownByRow = new Map();
  for (const binary of stored.known) knownByRow.set(binary.row, [...(knownByRow.get(binary.row) ?? []), binary]);
  return {
    names,
    rows: names.map((_, row) => row),
    columns: await unpackColumns(stored.columns),
    knownAs: row => knownByRow.get(row) ?? [],
  };
}

/** The power over the noise, at frequencies in mHz. */
async function loadSpectrum({ spacings, data, residual, step, floor }) {
  let halfBins = 0;
  const frequencies = Float64Array.from(await unpack(spacings));
  for (let at = 0; at < frequencies.length; at++) {
    halfBins += frequencies[at];
    frequencies[at] = binsToMillihertz(halfBins / 2);
  }
  const power = codes => at => 10 ** ((floor + step * codes[at]) / 10);
  return { frequencies, data: power(await unpack(data)), residual: power(await unpack(residual)) };
}

/** Each function gives a row's values of one column, in the unit that is shown. See draws.py. */
async function loadDraws({ columns, steps, total, kept, quantiles }, catalog) {
  const count = catalog.columns.Frequency.values.length;
  const draws = await Promise.all(kept.map(unpack));
  const levels = await unpack(quantiles);
  const size = columns.length * count;
  const decode = codeSets => (row, name) => {
    const { values, errors } = catalog.columns[name];
    const at = columns.indexOf(name) * count + row;
    return codeSets.map(codes => values[row] + errors[row] * Math.sinh(codes[at] / steps));
  };
  return {
    total,
    kept: kept.length,
    of: decode(draws),
    quantilesOf: decode([0, 1, 2].map(level => levels.subarray(level * size, (level + 1) * size))),
  };
}

/** The known binaries that are detected but have no row, as a small catalogue of their own. */
async function loadKnownFits({ columns, draws }) {
  const fits = { columns: await unpackColumns(columns) };
  return { ...fits, draws: draws && (await loadDraws(draws, fits)) };
}

async function loadHistory({ rows, columns, events }) {
  return {
    rows: await unpack(rows),
    columns: await Promise.all(columns.map(unpackColumn)),
    events: await unpack(events),
  };
}

/** What only a source's card needs. `middles` and `reaches` say where each signal lies in the spectrum, in mHz. */
async function loadDetails(catalog) {
  const frequencies = catalog.columns.Frequency.values;
  return {
    middles: (await unpack(stored.chirpBins)).map((bins, row) => frequencies[row] + binsToMillihertz(bins)),
    reaches: (await unpack(stored.reachBins)).map(binsToMillihertz),
    spectrum: stored.spectrum && (await loadSpectrum(stored.spectrum)),
    draws: stored.draws && (await loadDraws(stored.draws, catalog)),
    history: stored.history && (await loadHistory(stored.history)),
    knownFits: stored.knownFits && (await loadKnownFits(stored.knownFits)),
  };
}

function binsToMillihertz(bins) {
  return (1e3 * bins) / stored.duration;
}
