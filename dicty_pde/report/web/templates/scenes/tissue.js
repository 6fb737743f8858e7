// The cells of populations on two axes, as web/scenes/tissue.py writes them. Each is filled with
// the colour of one of its quantities.

function unpackTissue(tissue) {
  tissue.centroids = new DataView(unpack(tissue.centroids).buffer);
  tissue.offsets = new DataView(unpack(tissue.offsets).buffer);
  tissue.shades = tissue.shades.map(unpack);
}

// Returns one cell's outline at a row, once for each of its periodic images in the box.
function periodicImages(tissue, cell, row) {
  const index = row * tissue.count + cell;
  const place = (k, axis) =>
    tissue.centroids.getFloat64(16 * index + 8 * axis, true) +
    tissue.unit * tissue.offsets.getInt16(4 * (index * tissue.points + k) + 2 * axis, true);
  const points = Array.from({ length: tissue.points }, (_, k) => [place(k, 0), place(k, 1)]);
  const [across, up] = tissue.bounds.map(([low, high], axis) => {
    const shifts = points.map((point) => Math.floor((point[axis] - low) / (high - low)));
    return tissue.periodic.includes(axis) ? [...new Set(shifts)].map((shift) => shift * (high - low)) : [0];
  });
  return across.flatMap((dx) => up.map((dy) => points.map(([x, y]) => [x - dx, y - dy])));
}

function drawTissue(canvas, tissue, row, quantity) {
  const [xLimits, yLimits] = tissue.bounds;
  const scale = tissue.scales[quantity];
  const { backdrop } = tissue;
  const title = `t = ${formatNumber(tissue.t[row], 4)}`;
  const legend = backdrop ? [{ label: backdrop.scale.label, colour: shadeOf(backdrop.scale, 254) }] : [];
  const axes = new Axes(canvas, { title, xLabel: "x", yLabel: "y", kind: "map", xLimits, yLimits, scale }, legend);
  axes.clip();
  if (backdrop) drawImage(axes, backdrop.images[nearestIndex(backdrop.t, tissue.t[row])]);
  for (let cell = 0; cell < tissue.count; cell++) {
    const shade = tissue.shades[quantity][row * tissue.count + cell];
    for (const image of periodicImages(tissue, cell, row)) {
      const pixels = [...image, image[0]].map(([x, y]) => [axes.x(x), axes.y(y)]);
      axes.fill(pixels, 6 * shade < scale.palette.length ? shadeOf(scale, shade) : tissue.blank);
      axes.stroke(pixels, INK, 0.7);
    }
  }
}

async function addTissue(tissue) {
  unpackTissue(tissue);
  if (tissue.backdrop) await loadPictures(tissue.backdrop.images);
  const canvas = document.getElementById("tissue");
  painters.set(canvas, () => drawTissue(canvas, tissue, currentRow(), colourChoice()));
}

await addTissue(data.tissue);
