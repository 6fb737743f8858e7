// Charts, images and arrows, as web/encode.py writes them.

function nearestIndex(times, time) {
  return times.reduce((best, t, k) => (Math.abs(t - time) < Math.abs(times[best] - time) ? k : best), 0);
}

function drawImage(axes, { picture, xLimits, yLimits, arrowEnds }) {
  const [left, top] = [axes.x(xLimits[0]), axes.y(yLimits[1])];
  axes.pen.drawImage(picture, left, top, axes.x(xLimits[1]) - left, axes.y(yLimits[0]) - top);
  const ends = arrowEnds.map(([x, y]) => [axes.x(x), axes.y(y)]);
  const paths = ends.flatMap((tail, k) => (k % 2 ? [] : arrowPath(tail, ends[k + 1])));
  // White on a dark rim shows on every colour of the scale.
  axes.stroke(paths, INK, 2.2);
  axes.stroke(paths, "#fff", 1);
}

// Returns the path of a thin arrow, for `Sheet.stroke`.
function arrowPath(tail, head) {
  const [dx, dy] = [head[0] - tail[0], head[1] - tail[1]];
  const barb = (side) => [head[0] - 0.35 * dx + 0.2 * side * dy, head[1] - 0.35 * dy - 0.2 * side * dx];
  return [tail, head, null, barb(1), head, barb(-1), null];
}

// Draws an arrow with a solid head between two pixel positions. `rim` widens it by so many pixels.
function strokeArrow(sheet, tail, tip, colour, rim = 0) {
  const length = Math.hypot(tip[0] - tail[0], tip[1] - tail[1]);
  if (length < 1) return;
  const head = Math.min(12, 0.45 * length);
  const [u, v] = [0, 1].map((axis) => (head * (tip[axis] - tail[axis])) / length);
  const corner = (side) => [tip[0] - u + side * v, tip[1] - v - side * u];
  sheet.stroke([tail, corner(0)], colour, Math.min(2.4, head / 3) + rim);
  sheet.fill([tip, corner(0.42), corner(-0.42)], colour);
  if (rim) sheet.stroke([tip, corner(0.42), corner(-0.42), tip], colour, rim);
}

function drawStar(axes, [x, y], colour) {
  const corners = Array.from({ length: 10 }, (_, k) => {
    const [radius, angle] = [k % 2 ? 3.5 : 9, (k * Math.PI) / 5];
    return [x + radius * Math.sin(angle), y - radius * Math.cos(angle)];
  });
  axes.fill(corners, colour);
}

// Returns the two ends of the error bar at each point that has one.
function intervals(axes, line) {
  const ends = (k) => [-1, 1].map((s) => [axes.x(line.x[k]), axes.y(line.y[k] + s * line.margin[k])]);
  return (line.margin ?? []).flatMap((margin, k) => (margin === null ? [] : [ends(k)]));
}

// A line that has times is drawn only up to `time`.
function drawLine(axes, line, time) {
  const { colour, style } = line;
  const count = line.t ? nearestIndex(line.t, time) + 1 : line.x.length;
  const points = line.x
    .slice(0, count)
    .map((x, k) => (x === null || line.y[k] === null ? null : [axes.x(x), axes.y(line.y[k])]));
  const known = points.filter(Boolean);
  const bars = intervals(axes, line);
  if (style === "dots") known.forEach((point) => axes.dot(point, colour, 2.5));
  else if (style === "stars") known.forEach((point) => drawStar(axes, point, colour));
  else if (style === "means") {
    bars.forEach((bar) => axes.stroke(bar, colour, 2));
    known.forEach((point) => axes.dot(point, colour, 4.5));
  } else {
    axes.fill([...bars.map((bar) => bar[0]), ...bars.map((bar) => bar[1]).reverse()], colour + "33");
    axes.stroke(points, colour, style === "faint" ? 0.7 : 1.8, style === "dashed" ? [6, 4] : []);
    if (line.t && known.length) axes.dot(known.at(-1), colour, style === "faint" ? 2 : 3.5);
  }
}

function drawChart(canvas, chart, time) {
  const axes = new Axes(canvas, chart, chart.lines);
  axes.clip();
  if (chart.image) drawImage(axes, chart.image);
  chart.events.forEach((at) => axes.verticalLine(axes.x(at), "#8c959f", 1, [2, 3]));
  chart.lines.forEach((line) => drawLine(axes, line, time));
  if (chart.kind === "time" && time < chart.xLimits[1]) {
    axes.verticalLine(axes.x(time), "#ffffffaa", 3);
    axes.verticalLine(axes.x(time), INK, 1);
  }
  return axes;
}
