// Draws each <canvas data-chart> from the JSON beside it: see analyses/core/layout.py for its shape.
// Each locale stands only for its marks, which are the institution's and not the language's.
const locale = document.documentElement.dataset.decimalMark === "," ? "de-DE" : "en-US";
const number = (value, options) => new Intl.NumberFormat(locale, options).format(value);
const amount = (value) => number(value, { maximumFractionDigits: Math.abs(value) < 1e4 ? 2 : 0 });
const percent = (value) => `${number(100 * value, { maximumSignificantDigits: 3 })}%`;
const DASHES = [[2, 3], [], [7, 4]];

Chart.defaults.font.family = "Inter, sans-serif";
Chart.defaults.color = "#52606d";

function barSets(chart) {
  return chart.series.map(([label, data], index) => ({
    type: "bar", label, data, maxBarThickness: 70, backgroundColor: chart.colours[index],
  }));
}

function curveSets(chart) {
  const isHistogram = chart.kind === "histogram";
  const height = (value) => (isHistogram ? value ?? 0 : chart.kind === "tail" ? value || null : value);
  const curves = chart.series.map(([label, values], index) => {
    const colour = chart.colours[index % chart.colours.length];
    return {
      type: "line", label, order: 2, pointRadius: 0, pointStyle: "line", borderWidth: isHistogram ? 0 : 2,
      data: chart.x.map((x, place) => ({ x, y: height(values[place]) })),
      stepped: isHistogram && "before", fill: isHistogram, backgroundColor: colour, borderColor: colour,
      inLegend: chart.series.length > 1,
    };
  });
  const points = chart.points.map(([label, x, y]) => ({
    type: "line", label, data: [{ x, y }], pointRadius: 4.5, backgroundColor: chart.marker_colours[1],
    inLegend: false, isPoint: true, clip: false,
  }));
  const markers = chart.markers.map(([name, x], index) => ({
    type: "line", label: name, yAxisID: "marker", data: [{ x, y: 0 }, { x, y: 1 }],
    pointRadius: 0, borderWidth: 2, borderDash: DASHES[index], pointStyle: "line",
    borderColor: chart.marker_colours[index],
  }));
  return [...curves, ...points, ...markers];
}

const pointLabels = {
  id: "pointLabels",
  afterDatasetsDraw(drawn) {
    const { ctx, chartArea } = drawn;
    ctx.save();
    ctx.font = `11px ${Chart.defaults.font.family}`;
    Object.assign(ctx, { fillStyle: "#1f2933", strokeStyle: "white", lineWidth: 4, lineJoin: "round" });
    drawn.data.datasets.forEach(({ isPoint, label }, index) => {
      if (!isPoint) return;
      const [{ x, y }] = drawn.getDatasetMeta(index).data;
      const fits = x + 7 + ctx.measureText(label).width < chartArea.right;
      ctx.textAlign = fits ? "left" : "right";
      ctx.strokeText(label, x + (fits ? 7 : -7), y - 6);
      ctx.fillText(label, x + (fits ? 7 : -7), y - 6);
    });
    ctx.restore();
  },
};

// A value with no neighbour has no line to show it.
const isAlone = (data, index) => data[index] != null && data[index - 1] == null && data[index + 1] == null;

function lineSets(chart) {
  const lines = chart.series.map(([label, data], index) => ({
    type: "line", label, data, order: 2, borderWidth: 1.6,
    pointRadius: ({ dataIndex }) => (isAlone(data, dataIndex) ? 3 : 0),
    pointStyle: ({ dataIndex }) => (isAlone(data, dataIndex) ? "circle" : "line"),
    borderColor: chart.colours[index], backgroundColor: chart.colours[index],
  }));
  const marked = new Set(chart.dots);
  const dots = {
    type: "line", label: "", inLegend: false, showLine: false, pointRadius: 4.5, backgroundColor: chart.marker_colours[1],
    data: chart.series[0][1].map((value, index) => (marked.has(index) ? value : null)),
  };
  return marked.size ? [...lines, dots] : lines;
}

function draw(canvas) {
  const chart = JSON.parse(canvas.nextElementSibling.textContent);
  const setsOf = { bars: barSets, lines: lineSets };
  const hasLabels = chart.kind in setsOf;
  const shown = chart.y_unit === "share" ? percent : amount;
  const shownX = chart.x_unit === "share" ? percent : amount;
  const labelAxis = chart.kind === "lines" ? { ticks: { maxTicksLimit: 6, maxRotation: 0, autoSkipPadding: 40 } } : {};
  const isTail = chart.kind === "tail";
  const places = [...chart.markers, ...chart.points].map(([, x]) => x);
  const title = (text) => ({ display: Boolean(text), text });
  const numberAxis = {
    type: "linear", min: Math.min(chart.x[0], ...places), max: Math.max(chart.x.at(-1), ...places),
    ticks: { callback: shownX, maxTicksLimit: 6, maxRotation: 0, includeBounds: false },
  };
  const decadesOnly = (axis) => {
    const isDecade = ({ value }) => Math.abs(Math.log10(value) - Math.round(Math.log10(value))) < 1e-9;
    if (isTail && axis.ticks.filter(isDecade).length > 1) axis.ticks = axis.ticks.filter(isDecade);
  };
  new Chart(canvas, {
    data: { labels: hasLabels ? chart.x : undefined, datasets: (setsOf[chart.kind] ?? curveSets)(chart) },
    plugins: [pointLabels],
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: hasLabels ? "index" : "nearest", axis: "x", intersect: false },
      scales: {
        x: { title: title(chart.x_label), grid: { display: false }, ...(hasLabels ? labelAxis : numberAxis) },
        y: {
          type: isTail ? "logarithmic" : "linear", title: title(chart.y_label),
          beginAtZero: chart.y_from_zero && !isTail, ticks: { callback: shown }, afterBuildTicks: decadesOnly,
        },
        marker: { display: false, axis: "y", min: 0, max: 1 },
      },
      plugins: {
        legend: { display: chart.series.length > 1 || chart.markers.length > 0, labels: { usePointStyle: true, filter: (item, data) => data.datasets[item.datasetIndex].inLegend !== false } },
        tooltip: {
          filter: ({ dataset }) => dataset.label !== "",
          callbacks: {
            title: ([item]) => (hasLabels ? item.label : shownX(item.parsed.x)),
            label: ({ dataset, parsed }) =>
              dataset.yAxisID === "marker" ? dataset.label : `${dataset.label}: ${shown(parsed.y)}`,
          },
        },
      },
    },
  });
}

document.fonts.ready.then(() => document.querySelectorAll("canvas[data-chart]").forEach(draw));
