// Figures are drawn one at a time, so that the first screen is usable at once.
const plots = [...document.querySelectorAll(".plot")];
const waiting = [...plots];
const explorers = [...document.querySelectorAll(".explorer")];

function draw(plot) {
  const figure = JSON.parse(plot.nextElementSibling.textContent);
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["resetScale2d", "toImage"]] };
  return Plotly.newPlot(plot, figure.data, figure.layout, config);
}

function drawNext() {
  if (explorers.length) Explorer.of(explorers.shift()).finally(() => setTimeout(drawNext));
  else if (waiting.length) draw(waiting.shift()).finally(() => setTimeout(drawNext));
  else document.body.dataset.drawn = "all";
}

// Plotly does not follow the printed page's width by itself.
function fitTo(bodyWidth) {
  document.body.style.cssText = bodyWidth ? `width: ${bodyWidth}px; padding: 0` : "";
  waiting.splice(0).forEach(draw);
  plots.forEach((plot) => Plotly.relayout(plot, bodyWidth ? { width: plot.clientWidth } : { width: null, autosize: true }));
}

addEventListener("beforeprint", () => fitTo(1040));
addEventListener("afterprint", () => fitTo(null));
drawNext();
