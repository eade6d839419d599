// The map of the sky, in Hammer's equal-area projection, with the longitude growing to the left.

/** Sources from each SNR on: their colour, from viridis, and their radius in pixels on a crowded map. */
const SNR_CLASSES = [
  { least: 0, colour: "#7ad151", radius: 0.6 },
  { least: 10, colour: "#22a884", radius: 0.7 },
  { least: 30, colour: "#2a788e", radius: 0.85 },
  { least: 100, colour: "#440154", radius: 1.1 },
];
const UNFOUND_COLOUR = "#d4d4d4";
const TARGET_COLOUR = "#d55e00";
/** Dots grow when fewer than so many are in view, up to so many times. */
const CROWD = 8000;
const MOST_GROWTH = 4;
const MOST_ZOOM = 2000;
const ZOOM_STEP = 1.6;
/** In pixels: how near a click must be to a source, how far it may slip, and how far an arrow key moves the map. */
const PICK_PIXELS = 10;
const SLIP_PIXELS = 4;
const KEY_PIXELS = 30;
/** The lines of the grid are one of these apart, in degrees, and at least so many pixels. */
const GRID_STEPS = [1, 2, 5, 10, 30];
const GRID_PIXELS = 70;

/** [x, y] within ±2 and ±1, for a longitude from the map's middle. */
function hammer(longitude, latitude) {
  const half = (longitude * RADIAN) / 2;
  const cosine = Math.cos(latitude * RADIAN);
  const shrink = Math.sqrt(1 + cosine * Math.cos(half));
  return [(-2 * cosine * Math.sin(half)) / shrink, Math.sin(latitude * RADIAN) / shrink];
}

/** The inverse of `hammer`, as long as the point is on the sky. */
function unhammer(x, y) {
  const z = Math.sqrt(Math.max(1 - (x * x) / 8 - (y * y) / 2, 0.5));
  const longitude = -2 * Math.atan2((z * x) / Math.SQRT2, 2 * z * z - 1);
  return [longitude / RADIAN, Math.asin(Math.max(-1, Math.min(z * y * Math.SQRT2, 1))) / RADIAN];
}

class SkyMap {
  constructor(catalog) {
    this.catalog = catalog;
    this.canvas = byId("map");
    this.found = { rows: catalog.rows };
    byId("map-key").append(
      "SNR",
      ...keyItems(
        SNR_CLASSES.map(({ least, colour }, at) => {
          const next = SNR_CLASSES[at + 1]?.least;
          return [colour, least ? `from ${least}` : `below ${next}`];
        }),
      ),
    );
    byId("frame").addEventListener("change", () => this.setFrame(byId("frame").value));
    byId("zoom-in").addEventListener("click", () => this.zoomBy(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => this.zoomBy(1 / ZOOM_STEP));
    byId("whole-sky").addEventListener("click", () => this.zoomBy(0));
    this.listenToPointer();
    this.listenToKeys();
    this.setFrame(byId("frame").value);
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
  }

  setFrame(frame) {
    this.frame = frame;
    byId("frame").value = frame;
    this.middleLongitude = frame === "Galactic" ? 0 : 180;
    this.places = this.catalog.rows.map(row => this.project(positionOf(this.catalog, frame, row)));
    this.zoom = 1;
    this.centre = [0, 0];
    this.redraw();
  }

  /** Greys out all but the rows found, and turns to the position that was searched for. */
  show(found) {
    const wasAimed = Boolean(this.found.target);
    this.found = found;
    if (found.target) {
      this.setFrame(found.target.frame);
      const radius = found.offset.values[found.rows.at(-1)] ?? 90;
      this.zoom = Math.max(1, Math.min(60 / radius, MOST_ZOOM));
      if (this.zoom > 1) this.centre = this.project(found.target.position);
    } else if (wasAimed) this.zoomBy(0);
    this.redraw();
  }

  project([longitude, latitude]) {
    return hammer(((longitude - this.middleLongitude + 900) % 360) - 180, latitude);
  }

  /** Gives the function from a place on the map to pixels. */
  toPixels() {
    const { clientWidth, clientHeight } = this.canvas;
    const scale = this.scale();
    return ([x, y]) => [
      clientWidth / 2 + scale * (x - this.centre[0]),
      clientHeight / 2 - scale * (y - this.centre[1]),
    ];
  }

  scale() {
    return (this.zoom * this.canvas.clientWidth) / 4.1;
  }

  middlePixel() {
    return [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
  }

  moveBy(right, down) {
    const within = (value, limit) => Math.max(-limit, Math.min(value, limit));
    this.centre = [within(this.centre[0] + right / this.scale(), 2), within(this.centre[1] - down / this.scale(), 1)];
    this.redraw();
  }

  /** What lies at that `pixel` stays there. */
  zoomBy(factor, pixel = this.middlePixel()) {
    const [right, down] = this.middlePixel().map((middle, axis) => pixel[axis] - middle);
    const zoom = Math.max(1, Math.min(this.zoom * factor, MOST_ZOOM));
    const gain = zoom / this.zoom - 1;
    this.zoom = zoom;
    this.moveBy(gain * right, gain * down);
    if (zoom === 1) this.centre = [0, 0];
  }

  /** The nearest of the rows found within `limit` pixels, or else of all rows, or else undefined. */
  rowAt([x, y], limit) {
    const toPixels = this.toPixels();
    for (const rows of new Set([this.found.rows, this.catalog.rows])) {
      let best = { square: limit ** 2 };
      for (const row of rows) {
        const pixel = toPixels(this.places[row]);
        const square = (pixel[0] - x) ** 2 + (pixel[1] - y) ** 2;
        if (square < best.square) best = { square, row };
      }
      if (best.row !== undefined) return best.row;
    }
    return undefined;
  }

  pointAt(row) {
    const { names, columns } = this.catalog;
    const about = () => `${names[row]}: ${briefly(columns.Frequency, row)} mHz, SNR ${briefly(columns.SNR, row)}`;
    byId("pointed").textContent = row === undefined ? "" : about();
    this.canvas.style.cursor = row === undefined ? "" : "pointer";
  }

  open(row) {
    if (row !== undefined) location.hash = addressOf(this.catalog.names[row]);
  }

  listenToPointer() {
    const pixelOf = event => [event.offsetX, event.offsetY];
    let drag = null;
    this.canvas.addEventListener("pointerdown", event => {
      if (event.button !== 0) return;
      drag = { last: pixelOf(event), travelled: 0 };
      this.canvas.setPointerCapture(event.pointerId);
    });
    this.canvas.addEventListener("pointermove", event => {
      if (!drag) return this.pointAt(this.rowAt(pixelOf(event), PICK_PIXELS));
      const shift = pixelOf(event).map((now, axis) => drag.last[axis] - now);
      drag = { last: pixelOf(event), travelled: drag.travelled + Math.hypot(...shift) };
      this.moveBy(...shift);
    });
    this.canvas.addEventListener("pointerup", event => {
      if (drag && drag.travelled <= SLIP_PIXELS) this.open(this.rowAt(pixelOf(event), PICK_PIXELS));
    });
    this.canvas.addEventListener("lostpointercapture", () => {
      drag = null;
    });
    this.canvas.addEventListener(
      "wheel",
      event => {
        if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page; a pinch comes with Ctrl
        event.preventDefault();
        this.zoomBy(ZOOM_STEP ** -Math.max(-1, Math.min(event.deltaY / 50, 1)), pixelOf(event));
      },
      { passive: false },
    );
  }

  listenToKeys() {
    const middleRow = () => this.rowAt(this.middlePixel(), Infinity);
    const actions = {
      ArrowLeft: () => this.moveBy(-KEY_PIXELS, 0),
      ArrowRight: () => this.moveBy(KEY_PIXELS, 0),
      ArrowUp: () => this.moveBy(0, -KEY_PIXELS),
      ArrowDown: () => this.moveBy(0, KEY_PIXELS),
      "+": () => this.zoomBy(ZOOM_STEP),
      "=": () => this.zoomBy(ZOOM_STEP),
      "-": () => this.zoomBy(1 / ZOOM_STEP),
      Enter: () => this.open(middleRow()),
    };
    this.canvas.addEventListener("keydown", event => {
      if (!Object.hasOwn(actions, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      actions[event.key]();
      this.pointAt(middleRow());
    });
  }

  /** At most once for each frame of the screen. */
  redraw() {
    cancelAnimationFrame(this.request);
    this.request = requestAnimationFrame(() => this.draw());
  }

  draw() {
    const { canvas, catalog, found } = this;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const labels = this.drawGrid(pen);
    const snrs = catalog.columns.SNR.values;
    if (found.rows.length < catalog.rows.length) {
      const all = this.inView(catalog.rows);
      this.drawDots(pen, all, UNFOUND_COLOUR, SNR_CLASSES[1].radius * this.growth(all));
    }
    const seen = this.inView(found.rows);
    SNR_CLASSES.forEach(({ least, colour, radius }, at) => {
      const own = seen.filter(({ row }) => snrs[row] >= least && !(snrs[row] >= SNR_CLASSES[at + 1]?.least));
      this.drawDots(pen, own, colour, radius * this.growth(seen));
    });
    pen.font = "11px system-ui, sans-serif";
    for (const [text, x, y] of labels) {
      pen.fillStyle = "rgb(255 255 255 / 0.85)"; // a crowd of dots would hide the text
      pen.fillRect(x - 1, y - 10, pen.measureText(text).width + 2, 12);
      pen.fillStyle = "#333";
      pen.fillText(text, x, y);
    }
    if (found.target?.frame === this.frame) this.drawTarget(pen, this.toPixels()(this.project(found.target.position)));
  }

  inView(rows) {
    const { clientWidth, clientHeight } = this.canvas;
    const toPixels = this.toPixels();
    const dots = rows.map(row => ({ row, pixel: toPixels(this.places[row]) }));
    return dots.filter(({ pixel: [x, y] }) => x >= 0 && x <= clientWidth && y >= 0 && y <= clientHeight);
  }

  growth(dots) {
    return Math.max(1, Math.min(Math.sqrt(CROWD / dots.length), MOST_GROWTH));
  }

  drawDots(pen, dots, colour, radius) {
    pen.fillStyle = colour;
    for (const {
      pixel: [x, y],
    } of dots) {
      if (radius < 1.5) {
        // too small to look round, and squares are drawn many times faster
        pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
        continue;
      }
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  drawTarget(pen, [x, y]) {
    pen.strokeStyle = TARGET_COLOUR;
    pen.lineWidth = 2;
    pen.stroke(new Path2D(`M${x - 12} ${y}h8m8 0h8M${x} ${y - 12}v8m0 8v8`));
  }

  /** Gives the labels, each [text, x, y]. They lie along the two lines nearest to the middle of the view. */
  drawGrid(pen) {
    const toPixels = this.toPixels();
    const pixelsPerDegree = (this.scale() * RADIAN) / Math.SQRT2;
    const step = GRID_STEPS.find(own => own * pixelsPerDegree >= GRID_PIXELS) ?? GRID_STEPS.at(-1);
    const spaced = (limit, apart) => Array.from({ length: (2 * limit) / apart + 1 }, (_, at) => at * apart - limit);
    const trace = positions => {
      pen.beginPath();
      for (const position of positions) pen.lineTo(...toPixels(hammer(...position)));
      pen.stroke();
    };
    pen.strokeStyle = "#dcdcdc";
    for (const longitude of spaced(180, step)) trace(spaced(90, 2).map(latitude => [longitude, latitude]));
    for (const latitude of spaced(90, step)) trace(spaced(180, 2).map(longitude => [longitude, latitude]));
    const isWide = this.zoom < 2;
    const [meridian, nearest] = unhammer(...this.centre).map(angle => step * Math.round(angle / step));
    const parallel = isWide ? -step : nearest; // the Galaxy would hide labels along its plane
    const label = (degrees, position) => {
      const [x, y] = toPixels(hammer(...position));
      return [`${degrees}°`, x + 3, y - 3];
    };
    const labelled = spaced(180, isWide ? 2 * step : step).slice(1, -1);
    return [
      ...labelled.map(longitude => label((longitude + this.middleLongitude + 360) % 360, [longitude, parallel])),
      ...spaced(90, step)
        .slice(1, -1)
        .filter(latitude => latitude !== parallel && !(isWide && latitude === 0))
        .map(latitude => label(latitude > 0 ? `+${latitude}` : latitude, [meridian, latitude])),
    ];
  }
}
