// Draws each <div class="plot"> from the JSON <script> inside it, once it is not folded away.
"use strict";

function drawPlots() {
  for (const plot of document.querySelectorAll(".plot:not([data-drawn])")) {
    if (plot.closest("details:not([open])")) continue;
    const figure = JSON.parse(plot.querySelector("script").textContent);
    // A scene is sized by its height, so on a narrow page it would lose its sides.
    if (figure.layout.scene) figure.layout.height = Math.min(figure.layout.height, plot.clientWidth + 30);
    plot.style.height = `${figure.layout.height}px`;
    plot.dataset.drawn = "started";
    Plotly.newPlot(plot, figure).then(() => (plot.dataset.drawn = "done"));
  }
}

document.addEventListener("toggle", drawPlots, true);
drawPlots();
