"use strict";
const axis = { gridcolor: "#e9edf1", zerolinecolor: "#b8c2cc", automargin: true, title: { standoff: 8 } };
const theme = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#3c4a57" },
  colorway: ["#2166ac", "#e08214", "#1b9e77", "#8856a7", "#c9404d", "#66a8cf", "#a6761d", "#7b8794"],
  margin: { l: 10, r: 10, t: 24, b: 10 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  hoverlabel: { namelength: -1 },
  xaxis: axis,
  yaxis: axis,
};
const config = {
  responsive: true,
  displaylogo: false,
  typesetMath: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

async function draw(box) {
  if (!window.Plotly) {
    box.textContent = "This copy has lost its chart library. `marketcore report` writes one that stands alone.";
    return;
  }
  const { data, layout: { height = 340, ...layout } } = JSON.parse(box.nextElementSibling.textContent);
  box.style.height = `${height}px`;
  await Plotly.newPlot(box, data, { ...layout, template: { layout: theme } }, config);
  await new Promise((resume) => setTimeout(resume));  // lets the reader scroll meanwhile
}

(async () => {
  for (const box of document.querySelectorAll(".chart")) await draw(box).catch(console.error);
  document.body.dataset.drawn = "yes";
})();
