// Draws each `.chart` from the figure inside it. Plotly is loaded only by pages that have one.
"use strict";

const NARROW_CHART_PX = 420;

let plotly;
function loadPlotly() {
  plotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { onload: resolve, onerror: reject });
    script.src = document.documentElement.dataset.plotly;
    document.head.append(script);
  });
  return plotly;
}

// Gives the data what room there is; the axes still take what their labels need.
function tighten({ data, layout }) {
  layout.margin = { ...layout.margin, l: 8, r: Math.min(layout.margin?.r ?? 8, 8) };
  if (layout.legend) layout.legend.font = { size: 11 };
  const nticks = data.some((trace) => trace.colorbar) ? 3 : 5;
  if (layout.xaxis?.type === "date") Object.assign(layout.xaxis, { tickangle: 0, nticks });
  for (const axis of [layout.xaxis, layout.yaxis]) {
    if (axis?.title) Object.assign(axis.title, { standoff: 4, font: { size: 12 } });
  }
  for (const { colorbar } of [...data, layout.coloraxis ?? {}]) {
    if (colorbar) Object.assign(colorbar, { thickness: 8, xpad: 2 });
  }
}

// The label of a mark stands to its left, unless that would take it over the axis.
function turnLabelsInward(chart) {
  const edge = chart.querySelector(".nsewdrag")?.getBoundingClientRect().left;
  const changes = {};
  for (const label of chart.querySelectorAll(".annotation")) {
    const index = label.dataset.index;
    if (chart.layout.annotations[index].name === "mark" && label.getBoundingClientRect().left < edge) {
      changes[`annotations[${index}].xanchor`] = "left";
    }
  }
  return Object.keys(changes).length && Plotly.relayout(chart, changes);
}

async function drawCharts(scope) {
  // Dragging a chart on a touch screen must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  for (const chart of scope.querySelectorAll(".chart")) {
    await loadPlotly();
    if (!chart.isConnected || chart.closest("details:not([open])") || chart.layout) continue;
    const figure = JSON.parse(chart.querySelector("script").textContent);
    if (chart.clientWidth < NARROW_CHART_PX) tighten(figure);
    const font = { family: getComputedStyle(chart).fontFamily, size: 12, color: "#3b4757" };
    const options = { responsive: true, displayModeBar: false, showTips: false };
    await Plotly.newPlot(chart, figure.data, { font, dragmode, ...figure.layout }, options);
    await turnLabelsInward(chart);
    chart.dataset.drawn = "";
    await new Promise((resolve) => setTimeout(resolve));
  }
}

function releaseCharts(scope) {
  for (const chart of scope.querySelectorAll(".chart[data-drawn]")) Plotly.purge(chart);
}

document.addEventListener("toggle", (event) => event.target.open && drawCharts(event.target), true);
