// Draws the figures that the page holds as data, with plotly.js.
"use strict";

/**
 * @typedef {(number|null)[]} Numbers
 * @typedef {{name: string, x: Numbers, y: Numbers, se: Numbers, colours?: Numbers[],
 *            role?: string, method?: string, low?: Numbers, high?: Numbers}} Curve
 * @typedef {{style: string, title: string, x_label: string, y_label: string, log_x: boolean,
 *            log_y: boolean, categories: string[], rows?: string[], curves: Curve[],
 *            is_loss?: boolean, dates?: boolean, forecast_from?: number}} Figure
 * @typedef {Record<string, unknown>} Spec
 */

// Okabe and Ito's colours, which readers with any common colour blindness tell apart. Beyond
// seven, the dash and the marker change too.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333"];
const DASHES = ["solid", "dash", "dot"];
const MARKERS = ["circle", "square", "diamond"];
const DIVERGING =
    [[0, "#2166AC"], [0.25, "#92C5DE"], [0.5, "#FFFFFF"], [0.75, "#F4A582"], [1, "#B2182B"]];

/** @type {{figures: Figure[], methods: [string, string][]}} */
const data = JSON.parse(document.getElementById("data")?.textContent ?? "");
const labelOf = new Map(data.methods.flatMap(([title, label]) => [[title, label], [label, label]]));
const labels = [...new Set(labelOf.values())];

/**
 * Plotly reads some HTML in its texts, so a name is escaped to stay what it is.
 * @param {string} text
 */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/**
 * Breaks a long name into lines, so that it takes no room from the plot. It is escaped too.
 * @param {string} text
 * @param {number} width
 */
function wrapped(text, width) {
  const lines = text.match(new RegExp(`.{1,${width}}(?:[ .,]|$)|.{${width}}`, "gs")) ?? [];
  return lines.map(plain).join("<br>");
}

// All heat maps of sweeps have one scale. A few poor settings would otherwise take most of it.
const sweepScale = (() => {
  const maps = data.figures.filter((figure) => figure.rows);
  const values = maps.flatMap((figure) => (figure.curves[0].colours ?? []).flat())
                     .filter((value) => value !== null)
                     .sort((a, b) => maps[0].is_loss ? a - b : b - a);
  const best = values[0];
  const usual = Math.abs(values[Math.floor(values.length / 2)] - best);
  const whole = Math.abs(values[values.length - 1] - best);
  const reach = usual > 0 ? Math.min(whole, 5 * usual) : whole;
  return maps[0]?.is_loss ? {zmin: best, zmax: best + reach} :
                            {zmin: best - reach, zmax: best, reversescale: true};
})();

/**
 * A method has one look in all figures, unless one figure shows it at several settings.
 * @param {string[]} names
 */
function looks(names) {
  const own = names.map((name) => labels.indexOf(labelOf.get(name) ?? ""));
  const byMethod = !own.includes(-1) && new Set(own).size === own.length;
  return (byMethod ? own : names.map((_, place) => place)).map((number) => {
    const round = Math.floor(number / COLOURS.length) % DASHES.length;
    return {color: COLOURS[number % COLOURS.length], dash: DASHES[round], symbol: MARKERS[round]};
  });
}

/**
 * @param {Figure} figure
 * @returns {Spec[]}
 */
function heatMap(figure) {
  const [curve] = figure.curves;
  const values =
      (curve.colours ?? []).flat().filter((value) => value !== null).sort((a, b) => a - b);
  const signed = !figure.rows && values[0] < 0 && values[values.length - 1] > 0;
  const reach = Math.max(-values[Math.floor(values.length * 0.001)],
                         values[Math.floor(values.length * 0.999)]);
  return [{
    type: "heatmap",
    x: figure.categories.length > 0 ? figure.categories.map((name) => wrapped(name, 16)) : curve.x,
    y: figure.rows?.map((name) => wrapped(name, 16)) ?? curve.y,
    z: curve.colours,
    colorbar: {
      title: {text: plain(curve.name), side: "right"},
      exponentformat: "power",
      thickness: 12,
      outlinewidth: 0
    },
    ...(figure.style === "map" && !curve.colours?.flat().includes(null) && {zsmooth: "best"}),
    ...(figure.rows &&
        {texttemplate: "%{z:.3g}", hoverongaps: false, xgap: 1, ygap: 1, ...sweepScale}),
    ...(signed ? {colorscale: DIVERGING, zmid: 0} : {colorscale: "Viridis"}),
    ...(signed && reach > 0 && {zmin: -reach, zmax: reach}),
  }];
}

/**
 * @param {Figure} figure
 * @returns {Spec[]}
 */
function ranking(figure) {
  const [curve] = figure.curves;
  return looks(figure.categories.map((name) => name.replace(/ \((diverged|failed).*\)$/, "")))
      .map((look, i) => ({
             type: "scatter",
             mode: "markers",
             x: [curve.y[i]],
             y: [wrapped(figure.categories[i], 32)],
             marker: {color: look.color, symbol: look.symbol, size: 9},
             error_x: {array: [curve.se[i]], color: look.color, thickness: 1.5},
             hoverinfo: "x+y",
           }));
}

/**
 * @param {Figure} figure
 * @returns {Spec[]}
 */
function curves(figure) {
  return looks(figure.curves.map((curve) => curve.name)).map((look, i) => {
    const curve = figure.curves[i];
    // A bar has no length on a logarithmic axis.
    const bars = figure.style === "bars" && !figure.log_y;
    const few = curve.y.length <= 25;
    const errors = curve.se.length > 0 && curve.y.length <= 60;
    return {
      type: bars ? "bar" : "scatter",
      ...(bars && curve.y.length * figure.curves.length === 1 && {width: 0.25}),
      mode: figure.style !== "lines" ? "markers" :
          few                        ? "lines+markers" :
                                       "lines",
      name: wrapped(curve.name, 64),
      x: figure.categories.length > 0 ? figure.categories.map((name) => wrapped(name, 20)) :
                                        curve.x,
      y: curve.y,
      line: {color: look.color, dash: look.dash, width: 1.7},
      marker: {color: look.color, symbol: look.symbol, size: curve.y.length === 1 ? 11 : 6},
      error_y: {
        visible: errors,
        array: curve.se,
        color: bars ? "#333" : look.color,
        thickness: 1,
        width: 2
      },
    };
  });
}

/**
 * @param {Figure} figure
 * @returns {Spec[]}
 */
function fit(figure) {
  const ofMethods =
      figure.curves.filter((curve) => curve.role === "estimate" || curve.role === "residual");
  const all = looks(ofMethods.map((curve) => curve.method ?? ""));
  return figure.curves.flatMap((curve) => {
    const look = all[ofMethods.indexOf(curve)] ?? {color: "#1a1a1a", dash: "dot", symbol: "circle"};
    const shared = {type: "scatter", x: curve.x, legendgroup: curve.name};
    const isLine = curve.role === "estimate" || curve.role === "truth";
    const edge = {...shared, mode: "lines", line: {width: 0}, showlegend: false, hoverinfo: "skip"};
    const band = [
      {...edge, y: curve.low},
      {...edge, y: curve.high, fill: "tonexty", fillcolor: look.color + "30"}
    ];
    return [
      ...(curve.low?.some((value) => value !== null) ? band : []), {
        ...shared,
        name: wrapped(curve.name, 64),
        y: curve.y,
        mode: isLine ? "lines" : "markers",
        line: {color: look.color, dash: look.dash, width: curve.y.length > 500 ? 1.1 : 1.8},
        marker: {
          color: curve.role === "withheld" ? "#777" : look.color,
          symbol: curve.role === "withheld" ? "circle-open" : look.symbol,
          size: curve.y.length > 300 ? 3 : 6
        },
      }
    ];
  });
}

/**
 * @param {number} x
 * @returns {Spec}
 */
function forecastMark(x) {
  const top = {x, xref: "x", yref: "paper"};
  return {
    shapes: [{
      type: "line",
      x0: x,
      x1: x,
      yref: "paper",
      y0: 0,
      y1: 1,
      line: {color: "#888", dash: "dash", width: 1}
    }],
    annotations:
        [{...top, y: 1, text: "forecast", showarrow: false, xanchor: "center", yanchor: "bottom"}],
  };
}

/**
 * @param {string} label
 * @param {boolean} logarithmic
 * @param {boolean} named
 * @param {Numbers} values
 * @returns {Spec}
 */
function axis(label, logarithmic, named, values) {
  const positive =
      values.filter((value) => value !== null && value > 0).map((value) => Math.log10(value ?? 1));
  const decades = Math.max(...positive) - Math.min(...positive);
  return {
    title: {text: plain(label), standoff: 8},
    type: named                      ? "category" :
        logarithmic && decades > 0.7 ? "log" :
                                       "linear",
    ...(logarithmic && !named && decades > 0.7 && decades < 3 && {
      tickvals: [-9, -8, -7, -6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 8,
                 9].flatMap((power) => [1, 2, 5].map((digit) => Number(`${digit}e${power}`)))
    }),
    ...(logarithmic && !named && decades >= 3 && {dtick: Math.ceil(decades / 8)}),
    exponentformat: "power",
    minexponent: 4,
    automargin: true,
    showline: true,
    linecolor: "#888",
    gridcolor: "#eee",
    zerolinecolor: "#bbb",
    ticks: "outside",
  };
}

/**
 * @param {HTMLElement} element
 * @param {Figure} figure
 */
function draw(element, figure) {
  const isRanking = figure.style === "ranking";
  const isMap = figure.style.endsWith("map");
  const xs = figure.curves.flatMap((curve) => curve.x);
  const ys = figure.curves.flatMap((curve) => curve.y);
  const names = isRanking || isMap ? [] : figure.curves.map((curve) => curve.name);
  const isFit = figure.style === "fit";
  const isWide =
      isFit && (xs.length > 300 * names.length || element.parentElement?.children.length === 1);
  if (isWide) element.style.gridColumn = "1 / -1";
  const showlegend = isFit || names.length > 1 ||
      names.some((name) => labelOf.has(name) && !figure.title.startsWith(labelOf.get(name) ?? ""));
  // A legend with long names would leave no room beside it.
  const below = showlegend && names.some((name) => name.length > 22);
  const layout = {
    title: {
      text: figure.title.length > 66 ? wrapped(figure.title, 62) : plain(figure.title),
      font: {size: 14},
      x: 0.02,
      xanchor: "left"
    },
    font: {family: "system-ui, sans-serif", size: 12, color: "#1a1a1a"},
    height: isRanking ? 130 +
            ys.length *
                (10 +
                 14 *
                     Math.max(...figure.categories.map(
                         (name) => wrapped(name, 32).split("<br>").length))) :
        below ? 350 + 20 * names.length :
                Math.max(figure.categories.length > 8 ? 440 : 340, 110 + 20 * names.length),
    margin: {l: 60, r: 16, t: 52, b: 48},
    showlegend,
    ...(below && {legend: {x: 0, y: 0, yref: "container", yanchor: "bottom"}}),
    xaxis: isRanking ? axis(figure.y_label, ys.every((y) => y !== null && y > 0), false, ys) :
                       axis(figure.x_label, figure.log_x, figure.categories.length > 0, xs),
    yaxis: isRanking ? {...axis("", false, true, []), autorange: "reversed"} :
                       axis(figure.y_label, figure.log_y, figure.rows !== undefined, ys),
  };
  if (figure.style === "map") {
    Object.assign(layout.xaxis, {dtick: 60, ticksuffix: "°", zeroline: false});
    Object.assign(layout.yaxis, {dtick: 30, ticksuffix: "°", zeroline: false});
  }
  if (figure.dates) Object.assign(layout.xaxis, {type: "date"});
  if (figure.forecast_from !== undefined) Object.assign(layout, forecastMark(figure.forecast_from));
  const traces = isFit ? fit(figure) :
      isRanking        ? ranking(figure) :
      isMap            ? heatMap(figure) :
                         curves(figure);
  return Plotly.newPlot(element, traces, layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: {format: "svg", filename: figure.title.replace(/\W+/g, "_")},
  });
}

Promise
    .all([...document.querySelectorAll("figure")].map((element, i) =>
                                                          draw(element, data.figures[i])))
    .then(() => {
      document.body.dataset.drawn = String(data.figures.length);
    });
