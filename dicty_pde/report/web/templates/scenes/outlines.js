// Tracked cells on two axes, as web/scenes/outlines.py writes them: outlines coloured by a signal,
// tracks and arrows.

function unpackOutlines(scene) {
  for (const cell of scene.cells) {
    cell.offsets = new DataView(unpack(cell.offsets).buffer);
    cell.shades = cell.shades.map(unpack);
  }
}

// Returns the pixel positions of a cell's outline at a row.
function outlineOf(axes, cell, row) {
  const [x, y] = cell.centroids[row];
  const offset = (k, axis) => cell.unit * cell.offsets.getInt16(4 * (row * cell.points + k) + 2 * axis, true);
  return Array.from({ length: cell.points }, (_, k) => [axes.x(x + offset(k, 0)), axes.y(y + offset(k, 1))]);
}

// Draws an outline whose colour and width show a signal, on top of a slightly wider dark edge.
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
      const width = widest * scale.swelling[shade] + (isEdge ? 1 : 0);
      axes.stroke([point, points[(k + 1) % points.length]], colour, width);
    });
  }
}

function drawArrow(axes, [x, y], [dx, dy], colour) {
  strokeArrow(axes, [axes.x(x), axes.y(y)], [axes.x(x + dx), axes.y(y + dy)], colour);
}

// Draws the cells at each of `rows`, with their tracks up to the last. A `bare` picture has no colour bar.
function drawOutlines(canvas, scene, rows, { close, signal, legend, bare }) {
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

async function addOutlines(scene) {
  unpackOutlines(scene);
  if (scene.backdrop) await loadPictures(scene.backdrop.images);
  const add = (canvas, rows, options) =>
    painters.set(canvas, () => drawOutlines(canvas, scene, rows(), { ...options, signal: colourChoice() }));
  all("#whole").forEach((canvas) => add(canvas, () => [currentRow()], { legend: true }));
  all("#close").forEach((canvas) => add(canvas, () => [currentRow()], { legend: true, close: true }));
  all("#overview").forEach((canvas) => add(canvas, () => scene.trail, {}));
  all(".snapshot").forEach((canvas, k) => add(canvas, () => [scene.snapshots[k]], { close: true, bare: true }));
}

await addOutlines(data.scene);
