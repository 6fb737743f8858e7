// The tracked cells: outlines coloured by a signal, tracks and arrows.

function unpack(text) {
  const characters = atob(text);
  return new Uint8Array(characters.length).map((_, k) => characters.charCodeAt(k));
}

function unpackScene(scene) {
  for (const cell of scene.cells) {
    cell.offsets = new DataView(unpack(cell.offsets).buffer);
    cell.shades = cell.shades.map(unpack);
  }
}

function outlineOf(axes, cell, row) {
  const [x, y] = cell.centroids[row];
  const offset = (k, axis) => cell.unit * cell.offsets.getInt16(4 * (row * cell.points + k) + 2 * axis, true);
  return Array.from({ length: cell.points }, (_, k) => [axes.x(x + offset(k, 0)), axes.y(y + offset(k, 1))]);
}

function drawRim(axes, scene, cell, row, signal) {
  const points = outlineOf(axes, cell, row);
  const extent = (axis) => Math.max(...points.map((p) => p[axis])) - Math.min(...points.map((p) => p[axis]));
  const widest = Math.min(Math.max(Math.max(extent(0), extent(1)) / 17, 4.5), 15);
  const scale = scene.scales[signal];
  axes.pen.lineCap = "round";
  for (const isEdge of [true, false]) {
    points.forEach((point, k) => {
      const shade = cell.shades[signal][row * cell.points + k];
      const colour = isEdge ? scene.colours.edge : shadeOf(scale, shade);
      axes.stroke([point, points[(k + 1) % points.length]], colour, widest * scale.swelling[shade] + isEdge);
    });
  }
}

function drawArrow(axes, [x, y], [dx, dy], colour) {
  strokeArrow(axes, [axes.x(x), axes.y(y)], [axes.x(x + dx), axes.y(y + dy)], colour);
}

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

// The cells at each of `rows`, with their tracks up to the last.
function drawScene(canvas, scene, rows, { close, signal, legend, bare }) {
  const last = rows.at(-1);
  const half = scene.closeHalfWidth;
  const [xLimits, yLimits] = close ? scene.closeCentres[last].map((c) => [c - half, c + half]) : scene.wholeView;
  const title = "t = " + rows.map((row) => formatNumber(scene.t[row], 4)).join(", ");
  const chart = { title, xLabel: "x", yLabel: "y", kind: "map", xLimits, yLimits, scale: bare ? null : scene.scales[signal] };
  const entries = [...scene.cells[0].arrows];
  if (scene.travels) entries.push({ label: "track", colour: scene.colours.track });
  if (scene.backdrop) entries.push({ label: scene.backdrop.scale.label, colour: shadeOf(scene.backdrop.scale, 254) });
  const axes = new Axes(canvas, chart, legend ? entries : []);
  axes.clip();
  if (scene.backdrop) drawImage(axes, scene.backdrop.images[nearestIndex(scene.backdrop.t, scene.t[last])]);
  for (const row of rows) scene.cells.forEach((cell) => axes.fill(outlineOf(axes, cell, row), scene.colours.body + "b0"));
  for (const row of rows) scene.cells.forEach((cell) => drawRim(axes, scene, cell, row, signal));
  for (const cell of scene.cells) {
    const track = cell.centroids.slice(0, last + 1).map(([x, y]) => [axes.x(x), axes.y(y)]);
    if (scene.travels) axes.stroke(track, scene.colours.track, 2);
    for (const row of rows) {
      cell.arrows.forEach((arrow) => drawArrow(axes, cell.centroids[row], arrow.vectors[row], arrow.colour));
    }
  }
}
