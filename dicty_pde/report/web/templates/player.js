// Adds the charts, and ties every canvas to the player's time. This script comes last.

const SECONDS_TO_PLAY = 16;
const LEAST_STEPS_A_SECOND = 5;

// A click or a drag on a chart over time moves the player to that time.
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

function pause() {
  cancelAnimationFrame(animationRequest);
  animationRequest = null;
  button.textContent = "Play";
}

function play() {
  const last = data.times.length - 1;
  const first = currentRow() === last ? 0 : currentRow();
  const start = performance.now();
  const rate = Math.max(last / SECONDS_TO_PLAY, LEAST_STEPS_A_SECOND);
  const advance = () => {
    slider.value = first + Math.floor((rate * (performance.now() - start)) / 1000);
    if (currentRow() === last) pause();
    else animationRequest = requestAnimationFrame(advance);
    paint(inView);
  };
  button.textContent = "Pause";
  advance();
}

await loadPictures(data.charts.map((chart) => chart.image).filter(Boolean));
all(".chart").forEach((canvas, k) => addChart(canvas, data.charts[k]));

// While time moves, only what is in view is painted; the rest catches up as it scrolls in.
const watcher = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) {
    if (isIntersecting) inView.add(target);
    else inView.delete(target);
  }
  paint(inView);
});
painters.forEach((_, canvas) => watcher.observe(canvas));
const paintAll = () => paint(painters.keys());
window.onresize = window.onbeforeprint = paintAll;
if (menu) menu.onchange = paintAll;
if (slider) {
  button.onclick = () => {
    if (animationRequest === null) return play();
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
