// The state of the page, which all scripts share. They are joined into one module, in the order
// that results.html gives. Each scene's script adds painters, and player.js then calls them.

const data = JSON.parse(document.getElementById("data").textContent);
const [slider, button, clock, menu] = ["time", "play", "clock", "signal"].map((id) => document.getElementById(id));
const all = (selector) => [...document.querySelectorAll(selector)];

// What the reader has chosen: the player's row and its time, and the entry of the menu of colours.
const currentRow = () => (slider ? slider.valueAsNumber : 0);
const now = () => data.times[currentRow()] ?? 0;
const colourChoice = () => menu?.selectedIndex ?? 0;

const painters = new Map(); // for each canvas, the function that draws it
const inView = new Set(); // the canvases that are on the screen
let animationRequest = null; // it is null unless the player is playing

function paint(canvases) {
  if (clock) clock.textContent = `t = ${formatNumber(now(), 5)}`;
  for (const canvas of canvases) painters.get(canvas)();
}

// Gives each image a `picture`, which is its decoded PNG.
async function loadPictures(images) {
  const load = (image) =>
    new Promise((onload, onerror) => {
      image.picture = Object.assign(new Image(), { onload, onerror, src: image.address });
    });
  await Promise.all(images.map(load));
}

// Returns the bytes that `packed` in encode.py has written as text.
function unpack(text) {
  const characters = atob(text);
  return new Uint8Array(characters.length).map((_, k) => characters.charCodeAt(k));
}

// Returns the array that `deflated` in encode.py has compressed.
async function inflate(text, ArrayType) {
  const stream = new Blob([unpack(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new ArrayType(await new Response(stream).arrayBuffer());
}
