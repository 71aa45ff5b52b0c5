// Draws each <div class="plot"> from the JSON <script> inside it, once it is not folded away.
"use strict";

const NARROW = 480;

function drawPlots() {
  for (const plot of document.querySelectorAll(".plot:not([data-drawn])")) {
    if (plot.closest("details:not([open])")) continue;
    const figure = JSON.parse(plot.querySelector("script").textContent);
    if (plot.clientWidth < NARROW) fitNarrow(figure.layout, plot.clientWidth);
    if (figure.layout.scene) turnByKeys(plot);
    plot.style.height = `${figure.layout.height}px`;
    plot.dataset.drawn = "started";
    Plotly.newPlot(plot, figure).then(() => (plot.dataset.drawn = "done"));
  }
}

function fitNarrow(layout, width) {
  // A scene is sized by its height, so on a narrow page it would lose its sides.
  if (layout.scene) {
    layout.height = 0.85 * width + 20;
    for (const letter of "xyz") {
      layout.scene.camera.eye[letter] *= 1.15;
      layout.scene[`${letter}axis`].title.font.size = layout.scene[`${letter}axis`].tickfont.size = 10;
    }
  } else if (!layout.barmode) {
    layout.height = Math.min(layout.height, 1.3 * width + 20);
  }
}

function turnByKeys(plot) {
  const steps = { ArrowLeft: [0.2, 0], ArrowRight: [-0.2, 0], ArrowUp: [0, 0.15], ArrowDown: [0, -0.15] };
  plot.tabIndex = 0;
  plot.addEventListener("keydown", (event) => {
    if (!(event.key in steps) || event.altKey) return;
    event.preventDefault();
    const { x, y, z } = plot.layout.scene.camera.eye;
    const distance = Math.hypot(x, y, z);
    const around = Math.atan2(y, x) + steps[event.key][0];
    const up = Math.max(-1.5, Math.min(1.5, Math.asin(z / distance) + steps[event.key][1]));
    const level = distance * Math.cos(up);
    const eye = { x: level * Math.cos(around), y: level * Math.sin(around), z: distance * Math.sin(up) };
    Plotly.relayout(plot, { "scene.camera.eye": eye });
  });
}

document.addEventListener("toggle", drawPlots, true);
drawPlots();
