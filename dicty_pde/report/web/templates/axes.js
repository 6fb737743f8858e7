// Axes, colour bars and legends on a canvas.

const INK = "#22272e";
const SOFT = "#59636e";
const RULE = "#e6eaee";
const FONT = "system-ui, sans-serif";

function formatNumber(value, digits = 6) {
  const rounded = Number(value.toPrecision(digits));
  const extreme = rounded !== 0 && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e6);
  return (extreme ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

// Returns about `count` multiples of 1, 2 or 5 times a power of ten, as [value, text].
function roundTicks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, k) => (first + k) * step).map((v) => [v, formatNumber(v, 12)]);
}

function shadeOf(scale, shade) {
  return "#" + scale.palette.slice(6 * shade, 6 * shade + 6);
}

// A cleared canvas with methods to draw on it. Its user sets `box`, the rectangle of the picture
// itself. The title, the legend and the colour bar go round that.
class Sheet {
  constructor(canvas) {
    const ratio = window.devicePixelRatio || 1;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * ratio, this.height * ratio];
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    this.pen.lineJoin = "round";
  }

  measure(text) {
    this.pen.font = `12px ${FONT}`;
    return this.pen.measureText(text).width;
  }

  write(text, x, y, { align = "center", colour = SOFT, font = "12px", rotation = 0, room } = {}) {
    const pen = this.pen;
    pen.save();
    Object.assign(pen, { font: `${font} ${FONT}`, fillStyle: colour, textAlign: align });
    pen.textBaseline = "middle";
    pen.translate(x, y);
    pen.rotate(rotation);
    pen.fillText(text, 0, 0, room);
    pen.restore();
  }

  writeTitle(text) {
    this.write(text, this.box.left, 12, { align: "left", colour: INK, font: "600 13px", room: this.box.width + 10 });
  }

  // Begins a path through pixel positions. A null among them leaves a gap.
  trace(points) {
    this.pen.beginPath();
    points.forEach((point, k) => {
      if (!point) return;
      if (points[k - 1]) this.pen.lineTo(...point);
      else this.pen.moveTo(...point);
    });
  }

  stroke(points, colour, width = 1, dashes = []) {
    this.trace(points);
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash(dashes);
    this.pen.stroke();
  }

  fill(points, colour) {
    this.trace(points);
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  dot([x, y], colour, radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  verticalLine(x, colour, width, dashes) {
    this.stroke([[x, this.box.top], [x, this.box.top + this.box.height]], colour, width, dashes);
  }

  // Whatever is drawn from now on stays inside the frame.
  clip() {
    this.pen.beginPath();
    this.pen.rect(this.box.left, this.box.top, this.box.width, this.box.height);
    this.pen.clip();
  }

  // Places the entries in rows under the title, and shrinks `box` to make room for them.
  layOutLegend(legend) {
    const labelled = new Map(legend.filter((entry) => entry.label).map((e) => [e.label, e]));
    if (labelled.size > 14) return [];
    let [x, y] = [0, this.box.top + 6];
    const entries = [...labelled.values()].map((entry) => {
      const width = this.measure(entry.label) + 34;
      if (x && x + width > this.box.width + 24) [x, y] = [0, y + 15];
      x += width;
      return { ...entry, at: [this.box.left + x - width, y] };
    });
    const used = entries.length ? y + 12 - this.box.top : 0;
    this.box.top += used;
    this.box.height -= used;
    return entries;
  }

  drawLegendEntry({ label, colour, style, at: [x, y] }) {
    if (style === "dots") this.dot([x + 9, y], colour, 2.5);
    else this.stroke([[x, y], [x + 18, y]], colour, 2, style === "dashed" ? [5, 3] : []);
    this.write(label, x + 23, y, { align: "left" });
  }

  drawColourBar(scale) {
    const { top, height } = this.box;
    const left = this.box.left + this.box.width + 10;
    const shades = scale.palette.length / 6;
    const gradient = this.pen.createLinearGradient(0, top + height, 0, top);
    for (let k = 0; k < shades; k++) gradient.addColorStop(k / (shades - 1), shadeOf(scale, k));
    this.pen.fillStyle = gradient;
    this.pen.fillRect(left, top, 10, height);
    const point = (y, rise, shade) => this.fill([[left, y], [left + 5, y - rise], [left + 10, y]], shadeOf(scale, shade));
    if (scale.clipped[0]) point(top + height, -8, 0);
    if (scale.clipped[1]) point(top, 8, shades - 1);
    const [low, high] = scale.limits;
    const ticks = roundTicks(scale.limits, height / 44);
    for (const [value, text] of ticks) {
      const y = top + (height * (high - value)) / (high - low);
      this.write(text, left + 14, y, { align: "left", room: 36 });
    }
    const beside = Math.min(36, Math.max(...ticks.map(([, text]) => this.measure(text))));
    if (this.measure(scale.label) < 40) this.write(scale.label, left + 5, top - 16, { colour: INK });
    else this.write(scale.label, left + 22 + beside, top + height / 2, { rotation: -Math.PI / 2, colour: INK });
  }
}

// A sheet with the axes of a chart. `x` and `y` convert values to pixel positions.
class Axes extends Sheet {
  // Clears the canvas and draws the frame that `chart` describes.
  constructor(canvas, chart, legend = []) {
    super(canvas);
    const { width, height } = this;
    this.chart = chart;
    this.yTicks = chart.yTicks?.length ? chart.yTicks : roundTicks(chart.yLimits, height / 48);
    const tickWidth = Math.max(28, ...this.yTicks.map(([, text]) => this.measure(text)));
    const left = tickWidth + (chart.yLabel ? 26 : 10);
    const needsBarRoom = chart.scale || canvas.parentElement.classList.contains("wide");
    this.box = { left, top: 26, width: width - left - (needsBarRoom ? 74 : 20), height: height - 66 };
    const entries = this.layOutLegend(legend);
    if (chart.kind === "map") this.equaliseScales();
    this.drawFrame();
    entries.forEach((entry) => this.drawLegendEntry(entry));
    if (chart.scale) this.drawColourBar(chart.scale);
  }

  x(value) {
    const [low, high] = this.chart.xLimits;
    return this.box.left + (this.box.width * (value - low)) / (high - low);
  }

  y(value) {
    const [low, high] = this.chart.yLimits;
    return this.box.top + (this.box.height * (high - value)) / (high - low);
  }

  equaliseScales() {
    const [across, up] = [this.chart.xLimits, this.chart.yLimits].map(([low, high]) => high - low);
    const shape = Math.min(Math.max(across / up, 1 / 8), 8); // a thin strip is stretched to be seen
    const height = Math.min(this.box.width / shape, this.box.height);
    Object.assign(this.box, { width: height * shape, height });
    this.yTicks = roundTicks(this.chart.yLimits, height / 44);
  }

  drawFrame() {
    const { chart, box } = this;
    const [right, bottom] = [box.left + box.width, box.top + box.height];
    const xTicks = chart.xTicks?.length ? chart.xTicks : roundTicks(chart.xLimits, box.width / 48);
    for (const [value, text] of xTicks) {
      this.stroke([[this.x(value), bottom], [this.x(value), bottom + 4]], SOFT);
      this.write(text, this.x(value), bottom + 13, { room: box.width / xTicks.length });
    }
    for (const [value, text] of this.yTicks) {
      const y = this.y(value);
      if (chart.kind !== "map") this.stroke([[box.left, y], [right, y]], RULE);
      this.stroke([[box.left - 4, y], [box.left, y]], SOFT);
      this.write(text, box.left - 7, y, { align: "right" });
    }
    this.stroke([[box.left, box.top], [box.left, bottom], [right, bottom]], SOFT);
    this.writeTitle(chart.title);
    this.write(chart.xLabel, box.left + box.width / 2, bottom + 30);
    this.write(chart.yLabel, 8, box.top + box.height / 2, { rotation: -Math.PI / 2 });
  }
}
