// Cells on three axes: bodies coloured by a signal or a figure, tracks and arrows.

async function inflate(text, Kind) {
  const stream = new Blob([unpack(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Kind(await new Response(stream).arrayBuffer());
}

// Gives the scene its `bodies`: for each row, one for each cell.
async function unpackSolids(scene) {
  const kinds = { sizes: Uint32Array, middles: Float64Array, offsets: Int16Array, normals: Int8Array, triangles: Uint16Array };
  for (const [name, Kind] of Object.entries(kinds)) scene[name] = await inflate(scene[name], Kind);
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

function drawPointer(sheet, seen, [tail, head], colour) {
  const isBehind = dot(along(head, tail, -1), seen.near) < 0;
  sheet.pen.save();
  sheet.pen.globalAlpha = isBehind ? 0.45 : 1;
  // A white rim shows on every colour of the scale.
  for (const rim of [2.5, 0]) strokeArrow(sheet, seen.pixel(tail), seen.pixel(head), rim ? "#fff" : colour, rim);
  sheet.pen.restore();
}

// The cells at each of `rows`, with their tracks up to the last. Those above `height` are left out.
// A `draft` has rough edges, and a quarter of the work.
function drawSolids(canvas, scene, rows, camera, { close, signal, bare, height, draft }) {
  const last = rows.at(-1);
  const [view, scale] = [close ? scene.close[last] : scene.whole, scene.scales[signal]];
  const entries = [...scene.pointers, ...scene.tracks.map(() => ({ label: "track", colour: scene.colours.track }))];
  const sheet = new Sheet(canvas);
  sheet.box = { left: 4, top: 26, width: sheet.width - (bare ? 8 : 78), height: sheet.height - 34 };
  sheet.writeTitle("t = " + rows.map((row) => formatNumber(scene.t[row], 4)).join(", "));
  sheet.layOutLegend(bare ? [] : entries).forEach((entry) => sheet.drawLegendEntry(entry));
  if (!bare) sheet.drawColourBar(scale);
  sheet.clip();
  const seen = new Projection(view, camera, sheet.box);
  if (view.limits) drawBox(sheet, seen, view.limits);
  const raster = new Raster(sheet.box, draft ? 1 : 2, scale, scene.colours.blank, scene.lighting);
  for (const body of rows.flatMap((row) => scene.bodies[row])) {
    if (body.middle[2] <= height) raster.addBody(seen, { ...body, shades: scene.shades[signal].subarray(...body.range) });
  }
  raster.paint(sheet.pen);
  // A track ends inside its cell, so it is drawn in front of everything.
  for (const track of scene.tracks) {
    sheet.stroke(track.slice(0, last + 1).map((point) => seen.pixel(point)), scene.colours.track, 2);
    sheet.dot(seen.pixel(track[last]), scene.colours.track, 2.5);
  }
  for (const { ends, colour } of scene.pointers) drawPointer(sheet, seen, ends[last], colour);
  if (!view.limits) drawTriad(sheet, seen);
}
