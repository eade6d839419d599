// The plots on a source's card.

const PANEL = { width: 300, height: 240 };
/** An axis reaches so many errors to each side of the row, and further if a draw does. */
const LEAST_SIGMAS = 2.5;
const AXIS_MARGIN = 0.08;
/** Ticks would need too many digits for a value that is more than so many times the axis's length. */
const MOST_LENGTHS = 50;
/** The power over the noise is shown from the first of these, and at least up to the second. */
const POWER_RANGE = [0.05, 20];

/** The axis of one parameter. Its `place` turns a value of the column into one on the axis. */
function parameterAxis(column, row, draws) {
  const centre = column.values[row];
  const error = column.errors[row] > 0 && column.errors[row] < Infinity ? column.errors[row] : Math.abs(centre) || 1;
  const quantiles = draws?.quantilesOf(row, column.column) ?? [];
  const drawn = draws?.of(row, column.column) ?? [];
  const all = [centre - LEAST_SIGMAS * error, centre + LEAST_SIGMAS * error, ...quantiles, ...drawn];
  const length = Math.max(...all) - Math.min(...all);
  const ends = [Math.min(...all) - AXIS_MARGIN * length, Math.max(...all) + AXIS_MARGIN * length];
  const isFrequency = column.column === "Frequency";
  const origin = isFrequency || Math.abs(centre) > MOST_LENGTHS * length ? centre : 0;
  let power = powerOf(Math.max(...ends.map(end => Math.abs(end - origin))));
  let unit = `${tenTo(power)} ${column.unit}`.trim();
  if (isFrequency) [power, unit] = [-6, "nHz"];
  else if (column.unit === "°") [power, unit] = [0, "°"];
  const place = value => (value - origin) / 10 ** power;
  return {
    label: `${column.label}${origin ? " − row's" : ""} (${unit})`,
    from: place(ends[0]),
    to: place(ends[1]),
    centre: place(centre),
    bar: [centre - error, centre + error].map(place),
    quantiles: quantiles.map(place),
    drawn: drawn.map(place),
  };
}

function posteriorPlot(catalog, row, draws, pair) {
  const [across, up] = pair.map(name => parameterAxis(catalog.columns[name], row, draws));
  const plot = new Plot(PANEL.width, PANEL.height, across, up);
  across.drawn.forEach((x, draw) => plot.dot("draw", x, up.drawn[draw], 2));
  if (draws) {
    const [left, bottom] = [across, up].map(axis => axis.from + ((axis.to - axis.from) * AXIS_MARGIN) / 3);
    plot.line(
      "interval",
      across.quantiles.map(x => [x, bottom]),
    );
    plot.line(
      "interval",
      up.quantiles.map(y => [left, y]),
    );
    plot.dot("median", across.quantiles[1], bottom, 2.5);
    plot.dot("median", left, up.quantiles[1], 2.5);
  }
  plot.line(
    "own",
    across.bar.map(x => [x, up.centre]),
  );
  plot.line(
    "own",
    up.bar.map(y => [across.centre, y]),
  );
  return plot.element;
}

/** One box for each unbroken run of a region's cells. */
function regionBoxes({ reach, cell, holds }) {
  const edge = index => index * cell - reach;
  const boxes = [];
  for (let line = 0; line < REGION_CELLS; line++) {
    for (let column = 0; column < REGION_CELLS; column++) {
      if (!holds(column, line)) continue;
      const first = column;
      while (column < REGION_CELLS && holds(column, line)) column++;
      boxes.push([edge(first), edge(line), edge(column), edge(line + 1)]);
    }
  }
  return boxes;
}

function skyPlot(catalog, row, draws) {
  const centre = positionOf(catalog, "Ecliptic", row);
  const [longitudes, latitudes] = FRAMES.Ecliptic.map(name => draws?.of(row, name) ?? []);
  const points = laidFlat(
    centre,
    longitudes.map((longitude, draw) => [longitude, latitudes[draw]]),
  );
  const region = draws
    ? regionOfDraws(points, catalog.columns.SkyArea.values[row])
    : regionOfErrors(
        centre,
        FRAMES.Ecliptic.map(name => catalog.columns[name].errors[row]),
      );
  const [scale, unit] = region.reach < 1 ? [60, "arcmin"] : [1, "°"];
  const reach = scale * region.reach;
  const side = PANEL.width - MARGIN.left - MARGIN.right;
  const across = { from: reach, to: -reach, label: `East of the row (${unit})` };
  const up = { from: -reach, to: reach, label: `North of the row (${unit})` };
  const plot = new Plot(PANEL.width, side + MARGIN.top + MARGIN.bottom, across, up);
  plot.boxes(
    "region",
    regionBoxes(region).map(box => box.map(edge => scale * edge)),
  );
  for (const [east, north] of points) plot.dot("draw", scale * east, scale * north, 2);
  plot.dot("own", 0, 0, 2.5);
  return plot.element;
}

/** The mean power over the noise that a source adds to its bins. Summed over them, it is SNR² / 4. */
function meanPower(catalog, details, row) {
  const bins = (2 * details.reaches[row]) / binsToMillihertz(1);
  return catalog.columns.SNR.values[row] ** 2 / (4 * stored.detectors * bins);
}

/** The `view` is { middle, edge } in mHz. `row` is null for a known binary that has none. */
function spectrumPlot(catalog, details, view, row, neighbours) {
  const { frequencies, data, residual } = details.spectrum;
  const { edge } = view;
  const shown = [];
  frequencies.forEach((frequency, at) => Math.abs(frequency - view.middle) < 1.1 * edge && shown.push(at));
  if (!shown.length) return note("This frequency was not searched.");
  const offset = frequency => 1e3 * (frequency - view.middle);
  const across = { from: -1e3 * edge, to: 1e3 * edge, label: `Frequency − ${view.middle.toFixed(6)} mHz (µHz)` };
  const highest = Math.max(POWER_RANGE[1], ...shown.map(at => 2 * data(at)));
  const up = { from: POWER_RANGE[0], to: highest, isLog: true, label: "Power over the noise" };
  const plot = new Plot(
    2 * PANEL.width + 16,
    PANEL.width - MARGIN.left - MARGIN.right + MARGIN.top + MARGIN.bottom,
    across,
    up,
  );
  plot.line("noise", [
    [across.from, 1],
    [across.to, 1],
  ]);
  plot.line(
    "data",
    shown.map(at => [offset(frequencies[at]), data(at)]),
  );
  plot.line(
    "residual",
    shown.map(at => [offset(frequencies[at]), residual(at)]),
  );
  const mark = (kind, own) => {
    const power = Math.max(meanPower(catalog, details, own), 1.2 * POWER_RANGE[0]);
    const ends = [-1, 1].map(side => [offset(details.middles[own] + side * details.reaches[own]), power]);
    return [plot.line(kind, ends), plot.dot(kind, offset(details.middles[own]), power, 3.5)];
  };
  for (const other of neighbours) {
    const title = svg("title", {}, `${catalog.names[other]}, SNR ${briefly(catalog.columns.SNR, other)}`);
    plot.marks.append(
      svg("a", { href: addressOf(catalog.names[other]), tabindex: -1 }, title, mark("neighbour", other)),
    );
  }
  if (row === null)
    plot.line("own", [
      [0, up.from],
      [0, up.to],
    ]);
  else mark("own", row);
  return plot.element;
}
