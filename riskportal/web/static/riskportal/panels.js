// Draws each <canvas data-panel> from the JSON beside it: see analyses/core/panels.py for its shape.
// It follows charts.js, and takes its number formats.
function layerSet({ kind, label, x, y }, index, colours) {
  const colour = colours[kind];
  const common = {
    label, order: -index, backgroundColor: colour, borderColor: colour,
    data: x.map((at, place) => ({ x: at, y: y[place] ?? 0 })),
  };
  const styles = {
    bars: { showLine: true, stepped: "before", fill: true, borderWidth: 0, pointRadius: 0 },
    line: { showLine: true, borderWidth: 1.8, pointRadius: 0 },
    cloud: { pointRadius: 1.8, borderWidth: 0 },
    dots: { pointRadius: 2.4, borderWidth: 0 },
  };
  return { ...common, ...styles[kind] };
}

function drawPanel(canvas) {
  const panel = JSON.parse(canvas.nextElementSibling.textContent);
  const shown = (unit) => (unit === "share" ? percent : amount);
  const axis = (text, unit) => ({
    title: { display: true, text }, grid: { display: false }, beginAtZero: unit === "none",
    ticks: { display: unit !== "none", callback: shown(unit), maxTicksLimit: 7, maxRotation: 0 },
  });
  const label = ({ dataset, parsed }) =>
    `${dataset.label}: ${shown(panel.x_unit)(parsed.x)}${panel.y_unit === "none" ? "" : `; ${shown(panel.y_unit)(parsed.y)}`}`;
  new Chart(canvas, {
    type: "scatter",
    data: { datasets: panel.layers.map((layer, index) => layerSet(layer, index, panel.colours)) },
    options: {
      animation: false,
      maintainAspectRatio: false,
      scales: { x: axis(panel.x_label, panel.x_unit), y: axis(panel.y_label, panel.y_unit) },
      plugins: { legend: { display: false }, title: { display: true, text: panel.title }, tooltip: { callbacks: { label } } },
    },
  });
}

document.fonts.ready.then(() => document.querySelectorAll("canvas[data-panel]").forEach(drawPanel));
