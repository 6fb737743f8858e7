// Cells on three axes, as web/scenes/solids.py writes them: bodies coloured by a signal or by a
// quantity of each cell, tracks and arrows.

// Gives the scene its `bodies`: for each row, one for each cell.
async function unpackSolids(scene) {
  const arrayTypes = { sizes: Uint32Array, middles: Float64Array, offsets: Int16Array, normals: Int8Array, triangles: Uint16Array };
  for (const [name, ArrayType] of Object.entries(arrayTypes)) scene[name] = await inflate(scene[name], ArrayType);
  scene.shades = await Promise.all(scene.shades.map((text) => inflate(text, Uint8Array)));
  let [index, point, triangle] = [0, 0, 0];
  const next = () => {
    const [first, firstTriangle] = [point, triangle];
    point += scene.sizes[2 * index];
    triangle += scene.sizes[2 * index + 1];
    index += 1;
    return {
      middle: [...scene.middles.subarray(3 * index - 3, 3 * index)],
      unit: scene.unit,
      offsets: scene.offsets.subarray(3 * first, 3 * point),
      normals: scene.normals.subarray(3 * first, 3 * point),
      triangles: scene.triangles.subarray(3 * firstTriangle, 3 * triangle),
      range: [first, point],
    };
  };
  scene.bodies = scene.t.map(() => Array.from({ length: scene.count }, next));
}

function drawPointer(sheet, projection, [tail, head], colour) {
  const isBehind = dot(along(head, tail, -1), projection.near) < 0;
  sheet.pen.save();
  sheet.pen.globalAlpha = isBehind ? 0.45 : 1;
  // A white rim shows on every colour of the scale.
  strokeArrow(sheet, projection.pixel(tail), projection.pixel(head), "#fff", 2.5);
  strokeArrow(sheet, projection.pixel(tail), projection.pixel(head), colour);
  sheet.pen.restore();
}

// Draws the cells at each of `rows`, with their tracks up to the last. Cells above `height` are left
// out. A `bare` picture has no legend and no colour bar. A `draft` has rough edges, but takes a
// quarter of the work.
function drawSolids(canvas, scene, rows, camera, { close, signal, bare, height, draft }) {
  const last = rows.at(-1);
  const view = close ? scene.close[last] : scene.whole;
  const scale = scene.scales[signal];
  const entries = [...scene.pointers, ...scene.tracks.map(() => ({ label: "track", colour: scene.colours.track }))];
  const sheet = new Sheet(canvas);
  sheet.box = { left: 4, top: 26, width: sheet.width - (bare ? 8 : 78), height: sheet.height - 34 };
  sheet.writeTitle("t = " + rows.map((row) => formatNumber(scene.t[row], 4)).join(", "));
  sheet.layOutLegend(bare ? [] : entries).forEach((entry) => sheet.drawLegendEntry(entry));
  if (!bare) sheet.drawColourBar(scale);
  sheet.clip();
  const projection = new Projection(view, camera, sheet.box);
  if (view.limits) drawBox(sheet, projection, view.limits);
  const raster = new Raster(sheet.box, draft ? 1 : 2, scale, scene.colours.blank, scene.lighting);
  for (const body of rows.flatMap((row) => scene.bodies[row])) {
    if (body.middle[2] <= height) raster.addBody(projection, { ...body, shades: scene.shades[signal].subarray(...body.range) });
  }
  raster.paint(sheet.pen);
  // A track ends inside its cell, so it is drawn in front of everything.
  for (const track of scene.tracks) {
    sheet.stroke(track.slice(0, last + 1).map((point) => projection.pixel(point)), scene.colours.track, 2);
    sheet.dot(projection.pixel(track[last]), scene.colours.track, 2.5);
  }
  for (const { ends, colour } of scene.pointers) drawPointer(sheet, projection, ends[last], colour);
  if (!view.limits) drawTriad(sheet, projection);
}

// All canvases share one camera, so they turn together.
async function addSolids(scene) {
  await unpackSolids(scene);
  const camera = { ...scene.camera };
  const cut = document.getElementById("cut");
  const height = () => {
    if (!cut || cut.value === cut.max) return Infinity;
    const [low, high] = scene.whole.limits[2];
    return low + ((high - low) * cut.value) / cut.max;
  };
  const chosen = () => ({ signal: colourChoice(), height: height(), draft: camera.isHeld || animationRequest !== null });
  const repaint = () => paint([...inView].filter((canvas) => canvas.matches(".solid")));
  const add = (canvas, rows, options) => {
    painters.set(canvas, () => drawSolids(canvas, scene, rows(), camera, { ...options, ...chosen() }));
    addCameraControls(canvas, camera, scene.camera, repaint);
  };
  all("#whole, #tissue").forEach((canvas) => add(canvas, () => [currentRow()], {}));
  all("#close").forEach((canvas) => add(canvas, () => [currentRow()], { close: true }));
  all("#overview").forEach((canvas) => add(canvas, () => scene.trail, {}));
  all(".snapshot").forEach((canvas, k) => add(canvas, () => [scene.snapshots[k]], { close: true, bare: true }));
  if (!cut) return;
  cut.oninput = () => {
    document.getElementById("height").textContent = height() < Infinity ? formatNumber(height(), 4) : "the top";
    paint(all("#tissue"));
  };
}

await addSolids(data.solids);
