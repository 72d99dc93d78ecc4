// Ties the page to its data. Users' names only ever reach the page through textContent.

const MOST_MATCHES = 200;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { network } = data;
let trait, view;

function element(name, text, className = "") {
  return Object.assign(document.createElement(name), { textContent: text, className });
}

function title(node) {
  return view.isTaxon.has(node) ? network.names[node] : `Ancestor ${network.ids[node]}`;
}

function describe(holder, node) {
  const probability = trait.probability[node], error = trait.mcse?.[node], name = network.names[node];
  const finding = view.observed.has(node)
    ? `Observed: ${trait.states[probability]}`
    : `Probability of ${trait.states[1]}: ${probability.toFixed(3)}` + (error == null ? "" : ` \u00b1\u00a0${error.toFixed(3)}`);
  const details = view.isTaxon.has(node)
    ? [`taxon, node ${network.ids[node]}`]
    : [name && name !== network.ids[node] && `label ${name}`, network.places[node]];
  holder.replaceChildren(element("b", title(node)), element("span", finding));
  holder.append(...details.filter(Boolean).map((detail) => element("span", detail, "key")));
}

function select(node) {
  view.selected = node;
  byId("selected").hidden = node === null;
  if (node !== null) describe(byId("selected"), node);
  view.redraw();
}

const plain = (text) => text.toLowerCase().replace(/[\s_]+/g, " ").trim();

// Whole matches come first, and then taxa. With nothing to find, the least certain nodes.
function matching(query) {
  const nodes = [...network.ids.keys()];
  if (!query) {
    const certainty = (node) => Math.abs(trait.probability[node] - 0.5);
    return nodes.filter((node) => !view.observed.has(node)).sort((a, b) => certainty(a) - certainty(b));
  }
  const ranks = nodes.map((node) => {
    const name = plain(network.names[node]), id = plain(network.ids[node]);
    if ([name, id, `ancestor ${id}`, `node ${id}`, `node${id}`].includes(query)) return 1;
    return name.includes(query) || id.includes(query) ? (view.isTaxon.has(node) ? 2 : 3) : 0;
  });
  return nodes.filter((node) => ranks[node]).sort((a, b) => ranks[a] - ranks[b]);
}

function search() {
  const query = plain(byId("search").value), nodes = matching(query), shown = nodes.slice(0, MOST_MATCHES);
  const count = `${nodes.length.toLocaleString("en")} ${nodes.length === 1 ? "match" : "matches"}`;
  byId("found").textContent = query ? count + (shown.length < nodes.length ? `; the first ${MOST_MATCHES}` : "") : "The least certain nodes";
  byId("matches").replaceChildren(...shown.map((node) => {
    const button = element("button", ""), swatch = element("i", "", view.marker(node));
    swatch.style.background = view.colour(node);
    button.append(swatch, element("span", title(node), "name"), trait.probability[node].toFixed(2));
    button.onclick = () => {
      select(node);
      view.goTo(node);
    };
    return button;
  }));
  view.marked = query ? shown : [];
  view.redraw();
}

function hover(x, y) {
  const node = view.nodeAt(x, y), tooltip = byId("tooltip");
  tooltip.hidden = node === null;
  view.canvas.style.cursor = node === null ? "" : "pointer";
  if (node === null) return;
  describe(tooltip, node);
  const beside = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
  tooltip.style.left = beside(x, tooltip.offsetWidth, view.width);
  tooltip.style.top = beside(y, tooltip.offsetHeight, view.height);
}

function followPointers(canvas) {
  const pressed = new Map();
  let travelled = 0;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled = 0;
  };
  canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pressed.has(pointerId)) return hover(x, y);
    const [oldX, oldY] = pressed.get(pointerId), other = [...pressed].find(([id]) => id !== pointerId)?.[1];
    pressed.set(pointerId, [x, y]);
    travelled += Math.hypot(x - oldX, y - oldY);
    byId("tooltip").hidden = true;
    if (!other) return view.move(x - oldX, y - oldY);
    const spread = (a, b) => Math.hypot(a - other[0], b - other[1]) + 1;
    view.zoomBy(spread(x, y) / spread(oldX, oldY), ...other); // a pinch
  };
  canvas.onpointerup = (event) => {
    if (pressed.delete(event.pointerId) && travelled < 4) select(view.nodeAt(event.offsetX, event.offsetY));
  };
  canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onpointerleave = () => (byId("tooltip").hidden = true);
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    byId("tooltip").hidden = true;
    view.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), event.offsetX, event.offsetY);
  }, { passive: false });
}

function startViewer() {
  const canvas = byId("network");
  byId("viewer").hidden = false;
  byId("scale").style.background = `linear-gradient(to right, ${data.stops})`;
  view = new NetworkView(canvas, network, data.stops, () => {
    byId("zoom").textContent = `Zoom ${Math.round(100 * view.zoom).toLocaleString("en")}%`;
  });
  followPointers(canvas);
  const toScale = byId("to-scale");
  toScale.parentElement.hidden = network.layouts.length === 1;
  toScale.onchange = () => {
    const layout = network.layouts.at(toScale.checked ? 0 : -1);
    byId("unrooted").hidden = !network.unrooted || layout.shape === "straight";
    view.setLayout(layout);
  };
  toScale.onchange();
  const keys = {
    "+": () => view.zoomBy(2), "=": () => view.zoomBy(2), "-": () => view.zoomBy(0.5), 0: () => view.showAll(),
    ArrowLeft: () => view.move(60, 0), ArrowRight: () => view.move(-60, 0),
    ArrowUp: () => view.move(0, 60), ArrowDown: () => view.move(0, -60), Escape: () => select(null),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  byId("zoom-in").onclick = keys["+"];
  byId("zoom-out").onclick = keys["-"];
  byId("zoom-reset").onclick = keys[0];
  byId("names").onchange = (event) => {
    view.showNames = event.target.checked;
    view.redraw();
  };
  byId("search").oninput = search;
  byId("search").onkeydown = (event) => {
    if (event.key === "Enter") byId("matches").firstChild?.click();
  };
}

function showCharts({ fit, trace, name }) {
  byId("fit").hidden = !fit;
  byId("chains").hidden = !trace;
  for (const span of document.querySelectorAll(".of-trait")) span.textContent = name && `, trait ${name}`;
  if (fit) {
    byId("fit-words").textContent = fit.words;
    drawChart(byId("likelihood"), {
      x: fit.x, lines: [fit.y], colours: data.series, weight: 2, band: fit.interval, mark: fit.coupling,
      xTitle: "coupling J", yTitle: fit.relative ? "relative log-likelihood" : "log-likelihood",
    });
  }
  if (trace) {
    drawChart(byId("trace"), {
      x: trace.x, lines: trace.chains, colours: data.series, weight: 0.9,
      xTitle: "steps after the warm-up", yTitle: trace.name,
    });
  }
}

const hasTraits = "states" in data.traits[0];
const traitRows = hasTraits ? [...document.querySelectorAll("#estimates tbody tr")].slice(0, data.traits.length) : [];

function showTrait(index) {
  trait = data.traits[index];
  byId("trait").selectedIndex = index;
  traitRows.forEach((row, at) => row.classList.toggle("current", at === index && traitRows.length > 1));
  showCharts(trait);
  if (!view) return;
  byId("meaning").textContent = `Probability of ${trait.states[1]}`;
  for (const state of [0, 1]) {
    const meaning = trait.states[state];
    byId(`state-${state}`).textContent = meaning === `state ${state}` ? state : `${state} (${meaning})`;
  }
  view.setTrait(trait);
  select(view.selected);
  search();
}

byId("controls").hidden = !hasTraits;
for (const { name } of data.traits) byId("trait").append(element("option", name));
byId("trait").onchange = (event) => showTrait(event.target.selectedIndex);
traitRows.forEach((row, index) => Object.assign(row, { className: "choice", onclick: () => showTrait(index) }));
if (network) startViewer();
showTrait(0);
