// A small plot in SVG.

const MARGIN = { left: 54, right: 12, top: 12, bottom: 38 };
/** An axis has about one tick in so many pixels. */
const TICK_PIXELS = 55;

/** Round values between the ends of an axis, each with its text. */
function linearTicks({ from, to }, pixels) {
  const rough = (Math.abs(to - from) * TICK_PIXELS) / pixels;
  const factor = [1, 2, 5, 10].find(own => own * 10 ** powerOf(rough) >= 0.8 * rough);
  const step = factor * 10 ** powerOf(rough);
  const decimals = Math.max(-powerOf(1.01 * step), 0);
  const first = Math.ceil(Math.min(from, to) / step);
  const count = Math.floor(Math.max(from, to) / step) - first + 1;
  return Array.from({ length: count }, (_, at) => (first + at) * step).map(value => [value, value.toFixed(decimals)]);
}

function logTicks({ from, to }) {
  const first = Math.ceil(Math.log10(from));
  const powers = Array.from({ length: powerOf(to) - first + 1 }, (_, at) => first + at);
  return powers.map(power => [10 ** power, Math.abs(power) < 3 ? String(10 ** power) : tenTo(power)]);
}

/** An axis is { from, to, label }, and may have `isLog`. */
class Plot {
  constructor(width, height, across, up) {
    const inner = {
      x: MARGIN.left,
      y: MARGIN.top,
      width: width - MARGIN.left - MARGIN.right,
      height: height - MARGIN.top - MARGIN.bottom,
    };
    const share = (axis, value) =>
      axis.isLog
        ? Math.log(value / axis.from) / Math.log(axis.to / axis.from)
        : (value - axis.from) / (axis.to - axis.from);
    this.x = value => inner.width * share(across, value);
    this.y = value => inner.height * (1 - share(up, value));
    this.marks = svg("svg", { ...inner }); // an inner svg cuts off what lies outside it
    this.element = svg("svg", {
      viewBox: `0 0 ${width} ${height}`,
      class: "plot",
      role: "group",
      "aria-label": `${up.label} against ${across.label}`,
    });
    const bottom = inner.y + inner.height;
    for (const [value, text] of linearTicks(across, inner.width)) {
      const x = inner.x + this.x(value);
      this.element.append(svg("line", { class: "grid", x1: x, x2: x, y1: inner.y, y2: bottom }));
      this.element.append(svg("text", { x, y: bottom + 14, "text-anchor": "middle" }, text));
    }
    for (const [value, text] of up.isLog ? logTicks(up) : linearTicks(up, inner.height)) {
      const y = inner.y + this.y(value);
      this.element.append(svg("line", { class: "grid", x1: inner.x, x2: inner.x + inner.width, y1: y, y2: y }));
      this.element.append(svg("text", { x: inner.x - 5, y: y + 4, "text-anchor": "end" }, text));
    }
    this.element.append(
      svg("text", { x: inner.x + inner.width / 2, y: height - 6, "text-anchor": "middle" }, across.label),
      svg(
        "text",
        { transform: `translate(11 ${inner.y + inner.height / 2}) rotate(-90)`, "text-anchor": "middle" },
        up.label,
      ),
      this.marks,
      svg("rect", { class: "frame", ...inner }),
    );
  }

  dot(kind, x, y, radius) {
    return this.marks.appendChild(svg("circle", { class: kind, cx: this.x(x), cy: this.y(y), r: radius }));
  }

  /** Through `points`, each [x, y]. */
  line(kind, points) {
    const path = points.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`).join(" ");
    return this.marks.appendChild(svg("polyline", { class: kind, points: path }));
  }

  /** Each box is [x1, y1, x2, y2]. */
  boxes(kind, boxes) {
    const path = boxes.map(
      ([x1, y1, x2, y2]) => `M${this.x(x1)} ${this.y(y1)}H${this.x(x2)}V${this.y(y2)}H${this.x(x1)}Z`,
    );
    return this.marks.appendChild(svg("path", { class: kind, d: path.join("") }));
  }
}
