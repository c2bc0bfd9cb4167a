// What every page shares. These are classic scripts, and the data comes as scripts too,
// because a browser refuses modules and fetch() to a page that is opened from disk.
"use strict";

const fmmcat = (() => {
  const arrived = new Map();
  const loading = new Map();
  const $ = (id) => document.getElementById(id);

  /** Called by each data file. */
  function put(value) {
    arrived.set(document.currentScript.getAttribute("src").split("?")[0], value);
  }

  const index = () => arrived.get("data/index.js");

  function load(name) {
    const path = `data/${name}.js`;
    if (!loading.has(path)) {
      loading.set(path, new Promise((resolve, reject) => {
        const script = element("script", { src: `${path}?${index().stamp}` });
        script.onload = () => resolve(arrived.get(path));
        script.onerror = () => {
          loading.delete(path);
          reject(new Error(`Could not load ${path}. Check the connection, and reload the page.`));
        };
        document.head.append(script);
      }));
    }
    return loading.get(path);
  }

  // Strings become text nodes, so nothing from a catalog is ever parsed as markup.
  function filled(node, attributes, children) {
    for (const [name, value] of Object.entries(attributes ?? {})) {
      if (value != null) node.setAttribute(name, value);
    }
    for (const child of children.flat(3)) if (child != null) node.append(child);
    return node;
  }
  const element = (tag, attributes, ...children) =>
    filled(document.createElement(tag), attributes, children);
  const svg = (tag, attributes, ...children) =>
    filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
  function fill(node, ...children) {
    node.replaceChildren();
    return filled(node, null, children);
  }

  /** The sides in `3x4x5`, `3×4×5`, `<3,4,5>` or `345`; fewer than three if fewer are typed. */
  function readSides(text) {
    const parts = text.normalize("NFKC").split(/[\sxX×,*<>⟨⟩〈〉()[\]]+/).filter(Boolean);
    if (parts.length > 3 || !parts.every((part) => /^[0-9]{1,3}$/.test(part))) return null;
    return (parts.length === 1 && parts[0].length === 3 ? [...parts[0]] : parts).map(Number);
  }

  /** The row that holds a shape: a commutative scheme may only be transposed. */
  function rowOf([n, m, p], commutative) {
    if (commutative) return n <= p ? [n, m, p] : [p, m, n];
    return [n, m, p].sort((a, b) => a - b);
  }

  const pretty = (shape) => shape.join("×");
  const exponent = ([n, m, p], rank) => (3 * Math.log(rank)) / Math.log(n * m * p);
  const signed = (value) => (value > 0 ? `+${value}` : String(value).replace("-", "−"));
  const verdict = (margin) => (margin > 0 ? "win" : margin < 0 ? "loss" : "");
  const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

  /** The address of a page, in the given table. */
  function address(page, table, params = {}) {
    const all = { ...params, field: table.field, commutative: table.commutative ? 1 : null };
    const kept = Object.entries(all).filter(([, value]) => value != null && value !== "");
    return `${page}.html?${new URLSearchParams(kept)}`;
  }
  const shapeAddress = (shape, table, step) =>
    address("shape", table, { shape: shape.join("x"), step });

  /** The table that a state names, or the nearest that the catalog has. */
  function chosenTable(state) {
    const { tables } = index();
    const named = (field) => tables.filter((x) => x.field.toUpperCase() === field.toUpperCase());
    const found = [named(state.field ?? "Q"), named("Q"), tables].find((some) => some.length);
    const commutative = !["", "0", "false"].includes(state.commutative ?? "");
    return found.find((table) => table.commutative === commutative) ?? found[0];
  }

  /** The rows of a table, with margins against one of its dated public tables. */
  async function loadRows(table, against) {
    const data = await load(table.ranks);
    const yardstick = data.yardsticks.find((x) => x.name === against) ?? data.yardsticks[0];
    yardstick.rows ??= yardstick.margin.split(",").map((text, i) => {
      const shape = [data.n[i], data.m[i], data.p[i]];
      const [rank, margin] = [data.rank[i], text ? Number(text) : null];
      return {
        shape, rank, margin,
        exponent: exponent(shape, rank),
        cited: margin === null ? null : rank + margin,
        tier: data.tiers[data.tier[i]],
        operator: data.operators[data.operator[i]],
      };
    });
    return { data, yardstick, rows: yardstick.rows };
  }

  function setOptions(select, options, value) {
    const listed = JSON.stringify(options);
    if (select.dataset.listed !== listed) {
      select.dataset.listed = listed;
      fill(select, options.map(([name, label]) => element("option", { value: name }, label)));
    }
    select.value = value;
  }

  /**
   * Run a page whose whole state is the URL's query. `draw(state, table, current)` may await,
   * and must then stop unless `current()`. A change of a control drops the keys in `transient`.
   */
  function start(draw, transient = []) {
    const form = $("controls");
    const fromUrl = () => Object.fromEntries(new URLSearchParams(location.search));
    let state = fromUrl();
    let turn = 0;

    async function refresh() {
      const mine = ++turn;
      const table = chosenTable(state);
      for (const input of form.elements) {
        if (input.type === "radio") input.checked = input.value === table.field;
        else if (input.type === "checkbox") input.checked = table.commutative;
        // A half-typed number has the value "", and assigning that would wipe it.
        else if (input.tagName === "INPUT" && input.value !== (state[input.name] ?? "")) {
          input.value = state[input.name] ?? "";
        }
      }
      const [shapes, plots] = document.querySelectorAll(".masthead nav a");
      shapes.href = address("index", table);
      plots.href = address("plots", table);
      $("main").setAttribute("aria-busy", true);
      let problem = "";
      try {
        await draw(state, table, () => mine === turn);
      } catch (error) {
        problem = error.message;
      }
      if (mine !== turn) return;
      fill($("problem"), problem).hidden = !problem;
      $("main").removeAttribute("aria-busy");
    }

    function update(changes, typing = false) {
      state = Object.fromEntries(Object.entries({ ...state, ...changes }).filter(([, x]) => x));
      const query = String(new URLSearchParams(state));
      const url = query ? `?${query}` : location.pathname;
      const drawn = refresh();
      // Last, because Safari throws if the history changes too often, as under a slider.
      history[typing ? "replaceState" : "pushState"](null, "", url);
      return drawn;
    }

    form.addEventListener("input", ({ target }) => {
      const value = target.type === "checkbox" ? (target.checked ? "1" : "") : target.value;
      const dropped = Object.fromEntries(transient.map((key) => [key, ""]));
      const typing = ["search", "number", "range"].includes(target.type);
      update({ ...dropped, [target.name]: value }, typing);
    });
    form.addEventListener("submit", (event) => event.preventDefault());
    addEventListener("popstate", () => { state = fromUrl(); refresh(); });
    refresh();
    return { update, refresh, state: () => state };
  }

  return {
    $, put, index, load, element, svg, fill, readSides, rowOf, pretty, exponent, signed, verdict,
    counted, address, shapeAddress, loadRows, setOptions, start,
  };
})();
