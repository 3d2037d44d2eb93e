// The functions of plotly.js that the report calls.
declare const Plotly: {
  newPlot(element: HTMLElement, traces: object[], layout: object, config: object): Promise<unknown>;
  react(element: HTMLElement, traces: object[], layout: object, config: object): Promise<unknown>;
  purge(element: Element): void;
};
