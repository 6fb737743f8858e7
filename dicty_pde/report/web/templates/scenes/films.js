// Fields on one or two axes, as web/scenes/films.py writes them.

// Draws the frame that is nearest to `time`: a curve on one axis, and an image on two.
function drawFilm(canvas, film, time) {
  const index = nearestIndex(film.t, time);
  if (film.curves) return drawChart(canvas, film.curves[index], time);
  const image = film.images[index];
  const title = `${film.scale.label} at t = ${formatNumber(film.t[index], 4)}`;
  const chart = { ...image, title, xLabel: "x", yLabel: "y", kind: "map", scale: film.scale };
  drawImage(new Axes(canvas, chart), image);
}

async function addFilms(films) {
  await loadPictures(films.flatMap((film) => film.images));
  all(".film").forEach((canvas, k) => painters.set(canvas, () => drawFilm(canvas, films[k], now())));
}

await addFilms(data.films);
