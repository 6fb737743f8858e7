// Draws shaded triangles with a depth buffer. This is plain JavaScript, so it needs no graphics card.

class Raster {
  // Covers `box` of a canvas with `density` samples to a pixel along each side.
  constructor(box, density, scale, blank, lighting) {
    Object.assign(this, { box, density, lighting });
    [this.width, this.height] = [box.width, box.height].map((side) => Math.max(1, Math.round(side * density)));
    this.image = new ImageData(this.width, this.height);
    this.depths = new Float32Array(this.width * this.height).fill(-Infinity);
    this.palette = paletteBytes(scale, blank);
  }

  // A point of the body lies at `middle` + `unit` * offset. The `normals` have the length 127.
  addBody(projection, { middle, unit, offsets, normals, shades, triangles }) {
    const { direction, shadow, diffuse, sheen, glint, glintPower } = this.lighting;
    const light = [0, 1, 2].map((k) => dot(direction, [projection.right[k], projection.up[k], projection.near[k]]) / 127);
    const [x, y] = along(projection.pixel(middle), [this.box.left, this.box.top], -1).map((place) => place * this.density);
    const depth = dot(along(middle, projection.centre, -1), projection.near) * projection.scale * this.density;
    const step = unit * projection.scale * this.density;
    const component = (vectors, k, axis) => vectors[3 * k] * axis[0] + vectors[3 * k + 1] * axis[1] + vectors[3 * k + 2] * axis[2];
    // For each point: x, y, depth, shade, the brightness of its colour, and the white added.
    const points = new Float32Array(6 * shades.length);
    for (let k = 0; k < shades.length; k++) {
      const facing = Math.max(component(normals, k, light), 0);
      points[6 * k] = x + step * component(offsets, k, projection.right);
      points[6 * k + 1] = y - step * component(offsets, k, projection.up);
      points[6 * k + 2] = depth + step * component(offsets, k, projection.near);
      points[6 * k + 3] = shades[k] + 0.5;
      points[6 * k + 4] = shadow + diffuse * facing;
      points[6 * k + 5] = 255 * (sheen * facing ** 2 + glint * facing ** glintPower);
    }
    for (let k = 0; k < triangles.length; k += 3) this.addTriangle(points, 6 * triangles[k], 6 * triangles[k + 1], 6 * triangles[k + 2]);
  }

  // The corners begin at the indices a, b and c of the points `p`. A sample is inside the triangle if
  // its barycentric weights u, v and w are not negative. The weights also interpolate between the corners.
  addTriangle(p, a, b, c) {
    const ax = p[a], ay = p[a + 1], bx = p[b], by = p[b + 1], cx = p[c], cy = p[c + 1];
    const area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay);
    if (area >= 0) return; // it faces away
    const { width, height, depths, palette } = this;
    const pixels = this.image.data;
    const right = Math.min(Math.max(ax, bx, cx) - 0.5, width - 1);
    const bottom = Math.min(Math.max(ay, by, cy) - 0.5, height - 1);
    const left = Math.max(Math.ceil(Math.min(ax, bx, cx) - 0.5), 0);
    for (let j = Math.max(Math.ceil(Math.min(ay, by, cy) - 0.5), 0); j <= bottom; j++) {
      for (let i = left; i <= right; i++) {
        const v = ((i + 0.5 - ax) * (cy - ay) - (cx - ax) * (j + 0.5 - ay)) / area;
        const w = ((bx - ax) * (j + 0.5 - ay) - (i + 0.5 - ax) * (by - ay)) / area;
        const u = 1 - v - w;
        if (u < -1e-9 || v < -1e-9 || w < -1e-9) continue;
        const at = j * width + i;
        const depth = u * p[a + 2] + v * p[b + 2] + w * p[c + 2];
        if (depth <= depths[at]) continue;
        depths[at] = depth;
        const shade = 3 * Math.floor(u * p[a + 3] + v * p[b + 3] + w * p[c + 3]);
        const brightness = u * p[a + 4] + v * p[b + 4] + w * p[c + 4];
        const white = u * p[a + 5] + v * p[b + 5] + w * p[c + 5];
        for (let k = 0; k < 3; k++) pixels[4 * at + k] = brightness * palette[shade + k] + white;
        pixels[4 * at + 3] = 255;
      }
    }
  }

  paint(pen) {
    pen.drawImage(pictureOf(this.image), this.box.left, this.box.top, this.box.width, this.box.height);
  }
}

// Returns the red, green and blue of each shade of a scale, and then of `blank`, which means "no value".
function paletteBytes(scale, blank) {
  return Uint8Array.from((scale.palette + blank.slice(1)).match(/../g), (digits) => parseInt(digits, 16));
}

function pictureOf(image) {
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}
