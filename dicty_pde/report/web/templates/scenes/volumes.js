// Slices through fields on three axes, as web/scenes/volumes.py writes them.

const NO_VALUE = 255;
const FAINTEST_ARROW = 0.03;

async function unpackVolumes(volumes) {
  for (const field of volumes.fields) {
    field.shades = await inflate(field.shades, Uint8Array);
    field.vectors &&= await inflate(field.vectors, Int8Array);
  }
}

// Draws the plane across the axis `across` through the node with the number `node`.
function drawSlice(canvas, volumes, field, time, across, node) {
  const frame = nearestIndex(volumes.t, time);
  const { shape } = volumes;
  const size = shape[0] * shape[1] * shape[2];
  const strides = [shape[1] * shape[2], shape[2], 1];
  const plane = [0, 1, 2].filter((axis) => axis !== across);
  const [width, height] = plane.map((axis) => shape[axis]);
  const index = (i, j) => node * strides[across] + i * strides[plane[0]] + j * strides[plane[1]];
  const image = new ImageData(width, height);
  const palette = paletteBytes(field.scale, "#ffffff");
  for (let j = 0; j < height; j++) {
    for (let i = 0; i < width; i++) {
      const shade = field.shades[frame * size + index(i, j)];
      const at = 4 * ((height - 1 - j) * width + i);
      image.data.set(palette.subarray(3 * shade, 3 * shade + 3), at);
      image.data[at + 3] = shade === NO_VALUE ? 0 : 255;
    }
  }
  const [xLimits, yLimits] = plane.map((axis) => volumes.limits[frame][axis]);
  const vectorAt = (i, j) => plane.map((axis) => field.vectors[(3 * frame + axis) * size + index(i, j)] / 127);
  const nodes = plane.map((axis) => volumes.nodes[frame][axis]);
  const arrowEnds = field.vectors ? latticeArrows(nodes, [xLimits, yLimits], volumes.arrowsAcross, vectorAt) : [];
  const place = `${AXIS_NAMES[across]} = ${formatNumber(volumes.nodes[frame][across][node], 4)}`;
  const title = `${field.scale.label} at t = ${formatNumber(volumes.t[frame], 4)}, ${place}`;
  const [xLabel, yLabel] = plane.map((axis) => AXIS_NAMES[axis]);
  const axes = new Axes(canvas, { title, xLabel, yLabel, kind: "map", xLimits, yLimits, scale: field.scale });
  drawImage(axes, { picture: pictureOf(image), xLimits, yLimits, arrowEnds });
  canvas.setAttribute("aria-label", title);
}

// Returns the tails and heads of arrows on a square lattice. A vector at the top of the scale is as
// long as the gap between two arrows.
function latticeArrows(nodes, limits, most, vectorAt) {
  const widths = limits.map(([low, high]) => high - low);
  const steps = widths.map((width, k) => width / nodes[k].length);
  const strides = steps.map((step) => Math.ceil(Math.max(...widths) / most / step));
  const gap = Math.min(...steps.map((step, k) => step * strides[k]));
  const ends = [];
  for (let i = strides[0] >> 1; i < nodes[0].length; i += strides[0]) {
    for (let j = strides[1] >> 1; j < nodes[1].length; j += strides[1]) {
      const centre = [nodes[0][i], nodes[1][j]];
      const vector = vectorAt(i, j);
      if (Math.hypot(...vector) > FAINTEST_ARROW) ends.push(along(centre, vector, -gap / 2), along(centre, vector, gap / 2));
    }
  }
  return ends;
}

async function addVolumes(volumes) {
  await unpackVolumes(volumes);
  const [across, position] = ["across", "position"].map((id) => document.getElementById(id));
  const nodes = [...volumes.start]; // the position of the slice is remembered for each axis
  const resetSlider = () => Object.assign(position, { max: volumes.shape[across.selectedIndex] - 1, value: nodes[across.selectedIndex] });
  const canvases = all(".slice");
  canvases.forEach((canvas, k) =>
    painters.set(canvas, () => drawSlice(canvas, volumes, volumes.fields[k], now(), across.selectedIndex, position.valueAsNumber)),
  );
  across.onchange = () => {
    resetSlider();
    paint(canvases);
  };
  position.oninput = () => {
    nodes[across.selectedIndex] = position.valueAsNumber;
    paint(canvases);
  };
  resetSlider();
}

await addVolumes(data.volumes);
