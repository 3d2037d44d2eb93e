// Draws each variable's maps, with sliders for time and level. It follows report.js in the page.
"use strict";
/* global DIVERGING, plain */

/**
 * @typedef {{title: string, bytes: string}} Panel
 * @typedef {{name: string, signed: boolean, ranges: number[], panels: Panel[]}} Quantity
 * @typedef {{variable: string, x: number[], y: number[], x_label: string, y_label: string,
 *            is_section: boolean, times: number[], levels: string[], marks: number[][],
 *            note: string, quantities: Quantity[]}} Maps
 */

/** @type {Maps[]} */
const allMaps = JSON.parse(document.getElementById("map-data")?.textContent ?? "[]");

/** @param {string} id */
function input(id) {
  return /** @type {HTMLInputElement} */ (document.getElementById(id));
}

/**
 * A byte of 0 is no value, and 1 to 255 span the frame's range.
 * @param {Maps} maps
 * @param {Panel} panel
 * @param {number} frame
 * @param {number[]} range
 */
function image(maps, panel, frame, [low, high]) {
  const bytes = atob(panel.bytes);
  return maps.y.map((_, row) => maps.x.map((_, column) => {
    const byte = bytes.charCodeAt((frame * maps.y.length + row) * maps.x.length + column);
    return byte === 0 ? null : low + (byte - 1) / 254 * (high - low);
  }));
}

/**
 * @param {number[]} centres
 * @returns {number[]} from the first pixel's outer edge to the last's
 */
function extent(centres) {
  const [low, high] = [Math.min(...centres), Math.max(...centres)];
  const half = centres.length > 1 ? (high - low) / (centres.length - 1) / 2 : 0.5;
  return [low - half, high + half];
}

/**
 * @param {HTMLElement} element
 * @param {Maps} maps
 * @param {Quantity} quantity
 * @param {Panel} panel
 * @param {number} time
 * @param {number} level
 */
function drawMap(element, maps, quantity, panel, time, level) {
  const frame = time * maps.levels.length + level;
  const range = quantity.ranges.slice(2 * frame, 2 * frame + 2);
  const [across, up] = [extent(maps.x), extent(maps.y)];
  const lap = (/** @type {number} */ x) =>
      maps.x_label === "longitude" ? x - 360 * Math.floor((x - across[0]) / 360) : x;
  const marks = maps.marks[time];
  const shape = (up[1] - up[0]) / (across[1] - across[0]);
  const keepsShape = !maps.is_section && shape > 0.2 && shape < 3;
  const axis = {
    constrain: "domain",
    showgrid: false,
    zeroline: false,
    ticks: "outside",
    showline: true,
    mirror: true,
    linecolor: "#888",
    automargin: true
  };
  const traces = [
    {
      type: "heatmap",
      x: maps.x,
      y: maps.y,
      z: image(maps, panel, frame, range),
      ...(range[1] > range[0] && {zmin: range[0], zmax: range[1]}),
      colorscale: quantity.signed ? DIVERGING : "Viridis",
      colorbar: {exponentformat: "power", minexponent: 4, thickness: 10, outlinewidth: 0},
      hoverongaps: false,
      hovertemplate: "%{x:.4g}, %{y:.4g}: %{z:.2g}<extra></extra>",
    },
    {
      type: "scatter",
      mode: "markers",
      visible: input("map-marks").checked,
      hoverinfo: "skip",
      x: marks.filter((_, i) => i % 2 === 0).map(lap),
      y: marks.filter((_, i) => i % 2 === 1),
      marker: {
        color: "#000",
        size: marks.length > 200 ? 2.5 : 4,
        line: {color: "#fff", width: marks.length > 200 ? 0 : 0.6}
      },
    },
  ];
  const layout = {
    title: {text: plain(panel.title), font: {size: 13}, x: 0.02, xanchor: "left"},
    font: {family: "system-ui, sans-serif", size: 11, color: "#1a1a1a"},
    height: keepsShape ? Math.min(85 + 250 * shape, 420) : 260,
    margin: {l: 48, r: 80, t: 34, b: 40},
    plot_bgcolor: "#ccc",
    showlegend: false,
    xaxis: {...axis, title: {text: plain(maps.x_label), standoff: 4}, range: across},
    yaxis: {
      ...axis,
      title: {text: plain(maps.y_label), standoff: 4},
      range: up,
      ...(keepsShape && {scaleanchor: "x"})
    },
  };
  return Plotly.react(element, traces, layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: {format: "svg", filename: panel.title.replace(/\W+/g, "_")},
  });
}

/** @param {boolean} isNewVariable */
function showMaps(isNewVariable) {
  const maps = allMaps[Number(input("map-variable").value)];
  const holder = input("map-panels");
  if (isNewVariable) {
    holder.querySelectorAll(".panel").forEach((element) => Plotly.purge(element));
    holder.replaceChildren(...maps.quantities.map((quantity) => {
      const row = document.createElement("div");
      row.className = "maps";
      row.append(...quantity.panels.map(
          () => Object.assign(document.createElement("div"), {className: "panel"})));
      return row;
    }));
    input("map-time").max = String(maps.times.length - 1);
    input("map-level").max = String(maps.levels.length - 1);
    input("map-levels").hidden = maps.levels[0] === "";
    input("map-note").textContent = maps.note;
  }
  const [time, level] = [Number(input("map-time").value), Number(input("map-level").value)];
  input("map-time-text").textContent = String(maps.times[time]);
  input("map-level-text").textContent = maps.levels[level];
  return Promise.all(maps.quantities.flatMap(
      (quantity, row) =>
          quantity.panels.map((panel, place) => drawMap(
                                  /** @type {HTMLElement} */ (holder.children[row].children[place]),
                                  maps, quantity, panel, time, level))));
}

if (allMaps.length > 0) {
  input("map-variable")
      .append(...allMaps.map(
          (maps, number) => Object.assign(document.createElement("option"),
                                          {value: String(number), textContent: maps.variable})));
  for (const id of ["map-variable", "map-time", "map-level", "map-marks"])
    input(id).addEventListener("input", () => showMaps(id === "map-variable"));
  showMaps(true).then((drawn) => {
    document.body.dataset.maps = String(drawn.length);
  });
}
