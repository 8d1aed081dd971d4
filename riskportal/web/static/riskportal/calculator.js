// The calculator's answer is replaced as the user types, and `draw` is that of charts.js.
const canvases = () => document.querySelectorAll("#answer canvas[data-chart]");
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  if (detail.shouldSwap) canvases().forEach((canvas) => Chart.getChart(canvas)?.destroy());
});
document.addEventListener("htmx:afterSwap", () => canvases().forEach(draw));
