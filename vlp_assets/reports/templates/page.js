// Draws the page's figures, and works their menus and their buttons for saving.
(async () => {
  const { style, figures } = JSON.parse(document.getElementById("figures").textContent);
  const COMPARE = "Compare with";
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    typesetMath: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  };

  function element(tag, parent, text = "") {
    const made = parent.appendChild(document.createElement(tag));
    made.textContent = text;
    return made;
  }

  function draw(figure) {
    const view = figure.views[figure.selects.get(figure.menu)?.selectedIndex ?? 0];
    const compare = figure.selects.get(COMPARE);
    const option = compare?.selectedIndex ? compare.value : null;
    const data = view.data.filter((trace) => !("option" in trace) || trace.option === option);
    // The page, not plotly, sets the height: figures side by side then end level.
    const { height, ...layout } = structuredClone(view.layout);
    layout.template = { layout: style };
    return Plotly.newPlot(figure.plot, structuredClone(data), layout, CONFIG);
  }

  function choose(menu, label) {
    for (const figure of figures) {
      const select = figure.selects.get(menu);
      if (select && [...select.options].some((option) => option.value === label)) {
        select.value = label;
        draw(figure);
      }
    }
  }

  function addMenu(figure, parent, menu, labels) {
    const select = element("select", element("label", parent, menu));
    select.setAttribute("aria-label", menu);
    for (const label of labels) element("option", select, label).value = label;
    select.onchange = () => choose(menu, select.value);
    figure.selects.set(menu, select);
  }

  function size(figure) {
    return { width: figure.plot.clientWidth, height: figure.plot.clientHeight };
  }

  function svgAddress(figure) {
    return Plotly.toImage(figure.plot, { format: "svg", ...size(figure) });
  }

  async function saveSvg(figure, title) {
    const link = document.createElement("a");
    link.href = await svgAddress(figure);
    link.download = `${title.toLowerCase().replace(/[^a-z0-9]+/g, "-")}.svg`;
    link.click();
  }

  // Browsers write vector PDF only by printing, so print a sheet that holds just this figure.
  async function savePdf(figure) {
    const { width, height } = size(figure);
    const sheet = element("div", document.body);
    sheet.id = "sheet";
    element("style", sheet, `@page { size: ${width}px ${height + 1}px; margin: 0 }`);
    const image = element("img", sheet);
    image.style.display = "block";
    image.src = await svgAddress(figure);
    await image.decode();
    addEventListener("afterprint", () => sheet.remove(), { once: true });
    print();
  }

  document.querySelectorAll("figure").forEach((node, index) => {
    const figure = figures[index];
    const [menus, save] = [node.querySelector(".menus"), node.querySelector(".save")];
    figure.plot = node.querySelector(".plot");
    figure.plot.style.flexBasis = `${Math.max(...figure.views.map((v) => v.layout.height ?? 380))}px`;
    figure.selects = new Map();
    const labels = figure.views.map((view) => view.label);
    if (labels.some(Boolean)) addMenu(figure, menus, figure.menu, labels);
    const options = new Set(figure.views.flatMap((view) => view.data.flatMap((t) => t.option ?? [])));
    if (options.size) addMenu(figure, menus, COMPARE, ["(nothing)", ...[...options].sort()]);
    const title = node.querySelector("h3").textContent;
    element("button", save, "SVG").onclick = () => saveSvg(figure, title);
    element("button", save, "PDF").onclick = () => savePdf(figure);
  });

  // One at a time, so that the first screen shows at once and the page scrolls meanwhile.
  for (const figure of figures) {
    await draw(figure);
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = figures.length;
})();
