// What was typed into the search box, and the rows that it finds.

/** A frequency or a position finds so many rows, the nearest first. */
const NEAREST_ROWS = 100;
const INVITATION = "Search by name, frequency, orbital period or position. Enter opens the first source found.";
const NOTHING_FOUND =
  "No name holds that. Other searches look like 6.22 mHz, 2.5 to 2.6 mHz, 5.4 min, " +
  "08:06:23 +15:27:31, 121.6 15.46 or l=206.9 b=23.4.";
const NUMBER = String.raw`(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?`;
const UNIT = String.raw`\s*([a-zμ]*?)\s*`;
/** An optional "f =" or "P =", then one value or two. */
const FREQUENCIES = new RegExp(
  String.raw`^(?:([fp])\s*[=:]?\s*)?(${NUMBER})(?:${UNIT}(?:-|to)\s*(${NUMBER}))?${UNIT}$`,
);
const MILLIHERTZ_IN = { hz: 1e3, mhz: 1, uhz: 1e-3, μhz: 1e-3, nhz: 1e-6 };
const SECONDS_IN = {
  s: 1,
  sec: 1,
  second: 1,
  seconds: 1,
  m: 60,
  min: 60,
  mins: 60,
  minute: 60,
  minutes: 60,
  h: 3600,
  hr: 3600,
  hrs: 3600,
  hour: 3600,
  hours: 3600,
  d: 86400,
  day: 86400,
  days: 86400,
};
/** A number without a unit is in Hz below the first of these, in mHz below the second, and else part of a name. */
const BARE_HERTZ = 0.1;
const BARE_MILLIHERTZ = 100;

/** Names are compared without their case, spaces and underscores. */
const folded = text => tidied(text).replace(/[\s_]/g, "");
/** In lower case, and with the signs that papers and web pages use made plain. */
const tidied = text =>
  text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[−–—‐]/g, "-")
    .trim();

/** One frequency or period, or a range of them, as { millihertz: [...], isPeriod }. Else null. */
function parseFrequencies(text) {
  const found = text.match(FREQUENCIES);
  if (!found) return null;
  const [, symbol, first, firstUnit, second, lastUnit] = found;
  const ends = second
    ? [
        [first, firstUnit || lastUnit],
        [second, lastUnit],
      ]
    : [[first, lastUnit]];
  const millihertz = ends.map(([digits, unit]) => {
    const value = Number(digits.replace(",", "."));
    if (Object.hasOwn(MILLIHERTZ_IN, unit)) return value * MILLIHERTZ_IN[unit];
    if (Object.hasOwn(SECONDS_IN, unit)) return 2e3 / (value * SECONDS_IN[unit]);
    if (unit || /^0\d/.test(digits)) return NaN;
    if (symbol === "p") return 2e3 / value;
    if (value < BARE_HERTZ) return 1e3 * value;
    return value < BARE_MILLIHERTZ ? value : NaN;
  });
  if (!millihertz.every(value => value > 0 && value < Infinity)) return null;
  return {
    millihertz: millihertz.sort((a, b) => a - b),
    isPeriod: symbol === "p" || Object.hasOwn(SECONDS_IN, lastUnit),
  };
}

/** Degrees or hours from up to three parts, of which the first has the sign. NaN if a part is out of range. */
function joinedParts([first, ...rest]) {
  if (rest.some(part => /^[-+]/.test(part) || Number(part) >= 60)) return NaN;
  const size = rest.reduce((sum, part, place) => sum + part / 60 ** (place + 1), Math.abs(first));
  return first.startsWith("-") ? -size : size;
}

/** A position as { frame, position }, which may be out of range. Else null. */
function parsePosition(text) {
  const designation = text.match(/^j\s*(\d\d)(\d\d)(\d\d(?:\.\d+)?)?([-+]\d\d)(\d\d)(\d\d(?:\.\d+)?)?$/);
  let frame = "Equatorial";
  if (/^(gal|l\b|glon)/.test(text)) frame = "Galactic";
  if (/^(ecl|λ)/.test(text)) frame = "Ecliptic";
  const bare = text.replace(
    /\b(galactic|gal|glon|glat|ecliptic|ecl|equatorial|icrs|j2000|ra|dec|l|b)\b|[λβαδ=()]/g,
    " ",
  );
  if (!designation && !/^(?:[-+\d\s.,;:hms°'"′]|deg|d)+$/.test(bare)) return null;
  const parts = designation?.slice(1).map(part => part ?? "0") ?? bare.match(/[-+]?(?:\d+\.?\d*|\.\d+)/g) ?? [];
  const signed = parts.findIndex((part, place) => place > 0 && /^[-+]/.test(part));
  const split = signed > 0 ? signed : parts.length / 2;
  const [along, across] = [parts.slice(0, split), parts.slice(split)];
  if (!Number.isInteger(split) || [along, across].some(own => own.length < 1 || own.length > 3)) return null;
  // A right ascension in several parts is in hours, unless it is marked as degrees.
  const mark = bare.match(/^\s*[-+]?[\d.]+\s*(h|d|°)?/)?.[1];
  const isHours = mark ? mark === "h" : frame === "Equatorial" && along.length > 1;
  return { frame, position: [joinedParts(along) * (isHours ? 15 : 1), joinedParts(across)] };
}

/** `offsets` has a value for each row, and the nearest to zero come first. */
function nearest(catalog, offsets, column) {
  const sizes = offsets.map(Math.abs);
  const farthest = sizes.toSorted()[Math.min(NEAREST_ROWS, sizes.length) - 1];
  const rows = catalog.rows.filter(row => sizes[row] <= farthest).sort((a, b) => sizes[a] - sizes[b]);
  return { rows, offset: { ...column, values: offsets, digits: 3, style: "significant" } };
}

function findFrequencies(catalog, { millihertz, isPeriod }) {
  const frequencies = catalog.columns.Frequency.values;
  const [low, high] = millihertz;
  const short = value => Number(value.toPrecision(8));
  const meaning = isPeriod ? ", which is twice the orbital frequency" : "";
  if (high !== undefined) {
    const rows = catalog.rows.filter(row => frequencies[row] >= low && frequencies[row] <= high);
    return { rows, reading: `Sources with a frequency from ${short(low)} to ${short(high)} mHz${meaning}.` };
  }
  const offsets = frequencies.map(frequency => 1e3 * (frequency - low));
  const reading = `The sources nearest to a frequency of ${short(low)} mHz${meaning}.`;
  return { ...nearest(catalog, offsets, { label: "Offset", unit: "µHz" }), reading };
}

function findPosition(catalog, { frame, position }) {
  const [longitude, latitude] = position;
  const [along, across] = frame === "Equatorial" ? ["RA", "Dec"] : [`${frame} longitude`, "latitude"];
  if (!(Math.abs(longitude) <= 360 && Math.abs(latitude) <= 90)) {
    return {
      rows: [],
      reading: `That is no position: ${along} ends at 360° or 24 h, ${across} at ±90°, and minutes and seconds at 60.`,
    };
  }
  const offsets = Float64Array.from(catalog.rows, row => separation(position, positionOf(catalog, frame, row)));
  const reading = `The sources nearest to ${along} ${longitude.toFixed(4)}°, ${across} ${latitude.toFixed(4)}°.`;
  return { ...nearest(catalog, offsets, { label: "Separation", unit: "°" }), reading, target: { frame, position } };
}

function findNames(catalog, text, isMatch) {
  catalog.foldedNames ??= catalog.names.map(folded);
  const known = stored.known.filter(binary => isMatch(folded(binary.name)));
  const knownRows = new Set(known.map(binary => binary.row));
  const rows = catalog.rows.filter(row => knownRows.has(row) || isMatch(catalog.foldedNames[row]));
  if (!rows.length && !known.length) return null;
  return { rows, known, reading: `Names that hold “${text.trim()}”.` };
}

/**
 * The `rows` found, and a `reading` that says how the text was understood. There may also be a column of each row's
 * `offset`, the `target` on the sky, and the `known` binaries that were named.
 */
function search(catalog, text) {
  const wanted = folded(text);
  if (!wanted) return { rows: catalog.rows, reading: INVITATION };
  const position = parsePosition(tidied(text));
  // "45 -15" is a southern position, and "2.5-2.6" a range.
  const frequencies = position && /\s-[\d.]/.test(tidied(text)) ? null : parseFrequencies(tidied(text));
  const byName = isMatch => findNames(catalog, text, isMatch);
  // "J0806+1527" is first of all part of a name, and "10 +20" a position.
  const mayBeName = !position || wanted.startsWith("j");
  return (
    byName(name => name === wanted) ??
    (frequencies && findFrequencies(catalog, frequencies)) ??
    (mayBeName ? byName(name => name.includes(wanted)) : null) ??
    (position && findPosition(catalog, position)) ?? { rows: [], reading: NOTHING_FOUND }
  );
}
