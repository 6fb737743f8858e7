// Projects three axes onto a flat canvas as content/projection.py does, and lets the reader turn them.

const AXIS_NAMES = ["x", "y", "z"];
const DEGREES_A_PIXEL = 0.45;
const DEGREES_A_KEY = 10;
const ZOOM_A_KEY = 1.2;

const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);
const along = (point, direction, length) => point.map((value, k) => value + length * direction[k]);

class Projection {
  // A parallel projection that fits `view` into `box`, from where the camera stands.
  constructor(view, camera, box) {
    const [azimuth, elevation] = [camera.azimuth, camera.elevation].map((degrees) => (degrees * Math.PI) / 180);
    const [c, s] = [Math.cos(azimuth), Math.sin(azimuth)];
    this.right = [-s, c, 0];
    this.up = [-Math.sin(elevation) * c, -Math.sin(elevation) * s, Math.cos(elevation)];
    this.near = [Math.cos(elevation) * c, Math.cos(elevation) * s, Math.sin(elevation)];
    this.centre = view.centre;
    this.middle = [box.left + box.width / 2, box.top + box.height / 2];
    const room = Math.min(box.width, box.height) / 2 - (view.limits ? 16 : 0);
    this.scale = (camera.zoom * room) / view.radius;
  }

  // Returns how far a step in space goes on the canvas, where y runs downwards.
  step(vector) {
    return [this.scale * dot(vector, this.right), -this.scale * dot(vector, this.up)];
  }

  pixel(point) {
    return along(this.middle, this.step(along(point, this.centre, -1)), 1);
  }
}

const unitStep = (projection, axis) => projection.step([0, 1, 2].map((k) => Number(k === axis)));

// Draws the three far walls of a box, with ticks along its outline.
function drawBox(sheet, projection, limits) {
  // For each axis, the index of the limit that is farther from the viewer.
  const far = projection.near.map((part) => (part < 0 ? 1 : 0));
  limits.forEach(([low, high], axis) => {
    // An edge along `axis` starts at `low`. It lies at the far limit of each other axis but `nearAxis`.
    const corner = (nearAxis) => {
      const point = limits.map((ends, k) => ends[k === nearAxis ? 1 - far[k] : far[k]]);
      point[axis] = low;
      return projection.pixel(point);
    };
    const [back, ...outer] = [axis, (axis + 1) % 3, (axis + 2) % 3].map(corner);
    const unit = unitStep(projection, axis);
    const length = Math.hypot(...unit) * (high - low);
    const ticks = length < 30 ? [] : roundTicks([low, high], Math.min(length / 30, 6));
    for (const [tick] of ticks) sheet.stroke([outer[0], back, outer[1]].map((end) => along(end, unit, tick - low)), RULE);
    for (const end of [back, ...outer]) sheet.stroke([end, along(end, unit, high - low)], "#8c959f", 0.8);
    if (!ticks.length) return;
    // The numbers go below an edge that lies flat, and to the left of one that stands upright.
    let outwards = [-unit[1], unit[0]].map((part) => part / Math.hypot(...unit));
    if (dot(outwards, Math.abs(outwards[1]) > 0.05 ? [0, 1] : [-1, 0]) < 0) outwards = outwards.map((part) => -part);
    const edge = dot(outer[1], outwards) > dot(outer[0], outwards) ? outer[1] : outer[0];
    const beside = (value, gap) => along(along(edge, unit, value - low), outwards, gap);
    // At the nearest corner, a number of y would run into one of x.
    const isClear = ([tick]) => axis !== 1 || Math.abs(tick - limits[1][1 - far[1]]) > (high - low) / 20;
    for (const [tick, text] of ticks.filter(isClear)) sheet.write(text, ...beside(tick, 14), { font: "11px" });
    sheet.write(AXIS_NAMES[axis], ...beside((low + high) / 2, 33), { colour: INK, font: "600 13px" });
  });
}

// Draws the directions of the axes, in a corner.
function drawTriad(sheet, projection) {
  const origin = [sheet.box.left + 34, sheet.box.top + sheet.box.height - 34];
  AXIS_NAMES.forEach((name, axis) => {
    const at = (length) => along(origin, unitStep(projection, axis), length / projection.scale);
    sheet.stroke([origin, at(22)], SOFT, 1.2);
    sheet.write(name, ...at(29), { colour: INK });
  });
}

// Dragging and the arrow keys turn the camera, + and − zoom, and Home or a double click go back.
function addCameraControls(canvas, camera, start, repaint) {
  const move = ({ azimuth, elevation, zoom }) => {
    Object.assign(camera, { azimuth, elevation: Math.min(Math.max(elevation, -90), 90), zoom: Math.min(Math.max(zoom, 0.5), 8) });
    repaint();
  };
  const turn = (right, down, factor = 1) =>
    move({ azimuth: camera.azimuth - right, elevation: camera.elevation + down, zoom: camera.zoom * factor });
  let held = null;
  canvas.onpointerdown = (event) => {
    if (!event.isPrimary || event.button) return;
    canvas.setPointerCapture(event.pointerId);
    held = event;
    camera.isHeld = true;
  };
  canvas.onpointermove = (event) => {
    if (event.pointerId !== held?.pointerId) return;
    turn(DEGREES_A_PIXEL * (event.clientX - held.clientX), DEGREES_A_PIXEL * (event.clientY - held.clientY));
    held = event;
  };
  canvas.onpointerup = canvas.onpointercancel = () => {
    held = null;
    camera.isHeld = false;
    repaint();
  };
  canvas.ondblclick = () => move(start);
  const keys = {
    ArrowLeft: () => turn(-DEGREES_A_KEY, 0),
    ArrowRight: () => turn(DEGREES_A_KEY, 0),
    ArrowUp: () => turn(0, -DEGREES_A_KEY),
    ArrowDown: () => turn(0, DEGREES_A_KEY),
    "+": () => turn(0, 0, ZOOM_A_KEY),
    "=": () => turn(0, 0, ZOOM_A_KEY),
    "-": () => turn(0, 0, 1 / ZOOM_A_KEY),
    Home: () => move(start),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}
