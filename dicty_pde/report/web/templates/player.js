// Ties every canvas to the player's time.

const SECONDS_TO_PLAY = 16;
const LEAST_STEPS_A_SECOND = 5;

const data = JSON.parse(document.getElementById("data").textContent);
const [slider, button, clock, menu] = ["time", "play", "clock", "signal"].map((id) => document.getElementById(id));
const all = (selector) => [...document.querySelectorAll(selector)];
const row = () => (slider ? slider.valueAsNumber : 0);
const now = () => data.times[row()] ?? 0;
const painters = new Map();
const inView = new Set();

async function loadPictures() {
  const films = [...data.films, data.scene?.backdrop, data.tissue?.backdrop].filter(Boolean);
  const images = [...films.flatMap((film) => film.images), ...data.charts.map((chart) => chart.image)];
  const load = (image) =>
    new Promise((onload, onerror) => {
      image.picture = Object.assign(new Image(), { onload, onerror, src: image.address });
    });
  await Promise.all(images.filter(Boolean).map(load));
}

function addScene(scene) {
  unpackScene(scene);
  const add = (canvas, rows, options) =>
    painters.set(canvas, () => drawScene(canvas, scene, rows(), { ...options, signal: menu?.selectedIndex ?? 0 }));
  all("#whole").forEach((canvas) => add(canvas, () => [row()], { legend: true }));
  all("#close").forEach((canvas) => add(canvas, () => [row()], { legend: true, close: true }));
  all("#overview").forEach((canvas) => add(canvas, () => scene.trail, {}));
  all(".snapshot").forEach((canvas, k) => add(canvas, () => [scene.snapshots[k]], { close: true, bare: true }));
}

async function addSolids(scene) {
  await unpackSolids(scene);
  const camera = { ...scene.camera };
  const cut = document.getElementById("cut");
  const height = () => {
    if (!cut || cut.value === cut.max) return Infinity;
    const [low, high] = scene.whole.limits[2];
    return low + ((high - low) * cut.value) / cut.max;
  };
  const chosen = () => ({ signal: menu?.selectedIndex ?? 0, height: height(), draft: camera.isHeld || request !== null });
  const add = (canvas, rows, options) => {
    painters.set(canvas, () => drawSolids(canvas, scene, rows(), camera, { ...options, ...chosen() }));
    letTurn(canvas, camera, scene.camera, () => paint([...inView].filter((one) => one.matches(".solid"))));
  };
  all("#whole, #tissue").forEach((canvas) => add(canvas, () => [row()], {}));
  all("#close").forEach((canvas) => add(canvas, () => [row()], { close: true }));
  all("#overview").forEach((canvas) => add(canvas, () => scene.trail, {}));
  all(".snapshot").forEach((canvas, k) => add(canvas, () => [scene.snapshots[k]], { close: true, bare: true }));
  if (!cut) return;
  cut.oninput = () => {
    document.getElementById("height").textContent = height() < Infinity ? formatNumber(height(), 4) : "the top";
    paint(all("#tissue"));
  };
}

async function addVolumes(volumes) {
  await unpackVolumes(volumes);
  const [across, position] = ["across", "position"].map((id) => document.getElementById(id));
  const nodes = [...volumes.start];
  const choose = () => Object.assign(position, { max: volumes.shape[across.selectedIndex] - 1, value: nodes[across.selectedIndex] });
  const canvases = all(".slice");
  canvases.forEach((canvas, k) =>
    painters.set(canvas, () => drawSlice(canvas, volumes, volumes.fields[k], now(), across.selectedIndex, position.valueAsNumber)),
  );
  across.onchange = () => {
    choose();
    paint(canvases);
  };
  position.oninput = () => {
    nodes[across.selectedIndex] = position.valueAsNumber;
    paint(canvases);
  };
  choose();
}

function addChart(canvas, chart) {
  let axes;
  painters.set(canvas, () => (axes = drawChart(canvas, chart, now())));
  if (chart.kind !== "time" || !slider) return;
  const seek = (event) => {
    if (!event.buttons) return;
    const [low, high] = chart.xLimits;
    const time = low + ((high - low) * (event.offsetX - axes.box.left)) / axes.box.width;
    slider.value = nearestIndex(data.times, time);
    slider.dispatchEvent(new Event("input"));
  };
  canvas.onpointerdown = canvas.onpointermove = seek;
}

function paint(canvases) {
  if (clock) clock.textContent = `t = ${formatNumber(now(), 5)}`;
  for (const canvas of canvases) painters.get(canvas)();
}

let request = null;

function pause() {
  cancelAnimationFrame(request);
  request = null;
  button.textContent = "Play";
}

function play() {
  const last = data.times.length - 1;
  const [first, start] = [row() === last ? 0 : row(), performance.now()];
  const rate = Math.max(last / SECONDS_TO_PLAY, LEAST_STEPS_A_SECOND);
  const advance = () => {
    slider.value = first + Math.floor((rate * (performance.now() - start)) / 1000);
    if (row() === last) pause();
    else request = requestAnimationFrame(advance);
    paint(inView);
  };
  button.textContent = "Pause";
  advance();
}

await loadPictures();
if (data.scene) addScene(data.scene);
if (data.solids) await addSolids(data.solids);
if (data.volumes) await addVolumes(data.volumes);
for (const canvas of data.tissue ? all("#tissue") : []) {
  unpackTissue(data.tissue);
  painters.set(canvas, () => drawTissue(canvas, data.tissue, row(), menu?.selectedIndex ?? 0));
}
all(".film").forEach((canvas, k) => painters.set(canvas, () => drawFilm(canvas, data.films[k], now())));
all(".chart").forEach((canvas, k) => addChart(canvas, data.charts[k]));

// While time moves, only what is in view is painted; the rest catches up as it scrolls in.
const watcher = new IntersectionObserver((changes) => {
  changes.forEach(({ target, isIntersecting }) => inView[isIntersecting ? "add" : "delete"](target));
  paint(inView);
});
painters.forEach((_, canvas) => watcher.observe(canvas));
const paintAll = () => paint(painters.keys());
window.onresize = window.onbeforeprint = paintAll;
if (menu) menu.onchange = paintAll;
if (slider) {
  button.onclick = () => {
    if (request === null) return play();
    pause();
    paint(inView);
  };
  slider.oninput = () => {
    pause();
    paint(inView);
  };
}
paintAll();
document.body.dataset.drawn = "yes";
