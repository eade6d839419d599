// Geometry on the sky, in degrees. A position is [longitude, latitude]. sky_region.py does the same for `dwd show`.

const RADIAN = Math.PI / 180;
/** The columns that hold each frame's positions. */
const FRAMES = {
  Galactic: ["GalacticLongitudeDeg", "GalacticLatitudeDeg"],
  Equatorial: ["RightAscensionDeg", "DeclinationDeg"],
  Ecliptic: ["EclipticLongitude", "EclipticLatitude"],
};
/** The north celestial pole, in ecliptic coordinates. */
const CELESTIAL_POLE = [90, 66.5607];
/** A region is drawn on a square of so many cells a side. */
const REGION_CELLS = 180;
const REGION_SHARE = 0.9;
/** In a Gaussian of two dimensions, that share lies within so many sigmas. */
const REGION_SIGMAS = Math.sqrt(-2 * Math.log(1 - REGION_SHARE));
const REGION_MARGIN = 1.25;

const positionOf = (catalog, frame, row) => FRAMES[frame].map(name => catalog.columns[name].values[row]);

/** The direction of `position` along the east, the north and the vertical of `centre`. */
function seenFrom(centre, position) {
  const turn = (position[0] - centre[0]) * RADIAN;
  const own = centre[1] * RADIAN;
  const other = position[1] * RADIAN;
  const ahead = Math.cos(other) * Math.cos(turn);
  return {
    east: Math.cos(other) * Math.sin(turn),
    north: Math.cos(own) * Math.sin(other) - Math.sin(own) * ahead,
    up: Math.sin(own) * Math.sin(other) + Math.cos(own) * ahead,
  };
}

function separation(first, second) {
  const { east, north, up } = seenFrom(first, second);
  return Math.atan2(Math.hypot(east, north), up) / RADIAN;
}

/** Turns [east, north] of the ecliptic frame at `centre` into those of the equatorial one. */
function equatorialTurn(centre) {
  const pole = seenFrom(centre, CELESTIAL_POLE);
  const angle = Math.atan2(pole.east, pole.north);
  return ([east, north]) => [
    east * Math.cos(angle) - north * Math.sin(angle),
    east * Math.sin(angle) + north * Math.cos(angle),
  ];
}

/** Ecliptic positions as equatorial [east, north] of `centre`, laid flat without a change of area (Lambert). */
function laidFlat(centre, positions) {
  const turn = equatorialTurn(centre);
  return positions.map(position => {
    const { east, north, up } = seenFrom(centre, position);
    const stretch = Math.sqrt(2 / (1 + 1e-9 + up)) / RADIAN;
    return turn([east * stretch, north * stretch]);
  });
}

/** The mean squares and product of points around the origin: [xx, xy, yy]. */
function moments(points) {
  const mean = term => points.reduce((sum, [x, y]) => sum + term(x, y), 0) / points.length;
  return [mean(x => x * x), mean((x, y) => x * y), mean((_, y) => y * y)];
}

/** The cells of highest density that make up `area` square degrees, for Gaussians of that covariance on the `points`. */
function densestCells(points, [xx, xy, yy], area, reach) {
  const cell = (2 * reach) / REGION_CELLS;
  const blur = (cell * cell) / 4; // no Gaussian may fall between the cells
  const determinant = (xx + blur) * (yy + blur) - xy * xy;
  const density = new Float64Array(REGION_CELLS ** 2);
  for (let at = 0; at < density.length; at++) {
    const east = ((at % REGION_CELLS) + 0.5) * cell - reach;
    const north = (Math.floor(at / REGION_CELLS) + 0.5) * cell - reach;
    for (const point of points) {
      const x = east - point[0];
      const y = north - point[1];
      density[at] += Math.exp(-((yy + blur) * x * x - 2 * xy * x * y + (xx + blur) * y * y) / (2 * determinant));
    }
  }
  const count = Math.min(Math.ceil(area / cell ** 2), density.length);
  const least = density.toSorted()[density.length - count];
  return {
    reach,
    cell,
    holds: (column, line) => density[line * REGION_CELLS + column] >= Math.max(least, Number.MIN_VALUE),
  };
}

/** The draws give the region its shape. Its area is the catalogue's, which came from all the draws. */
function regionOfDraws(points, area) {
  const nearest = points.toSorted((a, b) => Math.hypot(...a) - Math.hypot(...b));
  const spread = moments(nearest.slice(0, Math.ceil(REGION_SHARE * points.length)));
  const share = points.length ** (-1 / 3); // Scott's rule
  const reach =
    REGION_MARGIN *
    Math.max(...points.flat().map(Math.abs), Math.sqrt(area) / 2, REGION_SIGMAS * Math.sqrt(Math.max(...spread)));
  return densestCells(
    points,
    spread.map(moment => moment * share),
    area,
    reach,
  );
}

/** The ellipse of the errors in ecliptic longitude and latitude, whose correlation the catalogue does not hold. */
function regionOfErrors(centre, [longitudeError, latitudeError]) {
  const widest = 2 / RADIAN / REGION_SIGMAS; // the rim of the flat sky
  const [east, north] = [longitudeError * Math.cos(centre[1] * RADIAN), latitudeError].map(error =>
    error < widest ? error : widest,
  );
  const ends = [
    [east * Math.SQRT2, 0],
    [0, north * Math.SQRT2],
  ].map(equatorialTurn(centre));
  const area = Math.PI * REGION_SIGMAS ** 2 * east * north;
  return densestCells([[0, 0]], moments(ends), area, REGION_MARGIN * REGION_SIGMAS * Math.max(east, north));
}
