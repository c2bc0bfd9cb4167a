// A lineage as a layered graph: the root on the left, and each input to the right of all its uses.
"use strict";

fmmcat.graph = (() => {
  const { svg, pretty } = fmmcat;
  const WIDTH = 168, HEIGHT = 44, ACROSS = 214, DOWN = 54;

  /** The steps below a root, nearest first. A step's inputs come all together or not at all. */
  function below(steps, root, most = Infinity) {
    const found = new Set([root]);
    for (const at of found) {
      const fresh = steps[at].inputs.filter((input) => !found.has(input));
      if (at === root || found.size + fresh.length <= most) fresh.forEach((input) => found.add(input));
    }
    return found;
  }

  function layout(steps, shown) {
    // Inputs precede their uses in `steps`, so one pass downwards settles every column.
    const nodes = new Map([...shown].map((at) => [at, { at, column: 0, uses: [] }]));
    for (const node of [...nodes.values()].sort((a, b) => b.at - a.at)) {
      for (const input of steps[node.at].inputs.map((at) => nodes.get(at)).filter(Boolean)) {
        input.column = Math.max(input.column, node.column + 1);
        input.uses.push(node);
      }
    }
    const columns = [];
    for (const node of nodes.values()) (columns[node.column] ??= []).push(node);
    const tallest = Math.max(...columns.map((column) => column.length));
    for (const column of columns) {
      const level = (node) => node.uses.reduce((sum, use) => sum + use.y, 0) / (node.uses.length || 1);
      column.sort((a, b) => level(a) - level(b));
      // Centred, but never so low that the root of a tall graph starts out of sight.
      const top = Math.max(0, Math.min(tallest, 9) - column.length) / 2;
      column.forEach((node, row) => Object.assign(node, { x: 2 + node.column * ACROSS, y: 2 + (top + row) * DOWN }));
    }
    const width = (columns.length - 1) * ACROSS + WIDTH + 4;
    return { nodes: columns.flat(), width, height: (tallest - 1) * DOWN + HEIGHT + 4 };
  }

  function draw(steps, shown, addressOf) {
    const { nodes, width, height } = layout(steps, shown);
    const edges = nodes.flatMap((node) => node.uses.map((use) => {
      const [x0, y0, x1, y1] = [use.x + WIDTH, use.y + HEIGHT / 2, node.x, node.y + HEIGHT / 2];
      const bend = (x1 - x0) / 2;
      // An edge that skips a column bows, or it would seem to pass through the steps between.
      const bow = node.column - use.column > 1 && Math.abs(y1 - y0) < DOWN ? HEIGHT * 0.8 : 0;
      const lift = y0 > height / 2 ? -bow : bow;
      const d = `M${x0} ${y0}C${x0 + bend} ${y0 + lift} ${x1 - bend} ${y1 + lift} ${x1} ${y1}`;
      return { node, use, path: svg("path", { d }) };
    }));
    const boxes = nodes.map((node) => {
      const step = steps[node.at];
      const kind = step.explicit ? "explicit" : step.inputs.length ? "derived" : "formula";
      const cut = step.inputs.some((input) => !shown.has(input));
      const name = step.operator.length > 19 ? `${step.operator.slice(0, 18)}…` : step.operator;
      const box = svg("a", { href: addressOf(node.at), class: node.column ? kind : `${kind} root` },
        svg("title", null, `${pretty(step.shape)} in ${step.rank}: ${step.operator} ${step.details}`),
        svg("rect", { x: node.x, y: node.y, width: WIDTH, height: HEIGHT, rx: 8 }),
        svg("text", { x: node.x + 10, y: node.y + 19 }, `${pretty(step.shape)} in ${step.rank}`),
        svg("text", { x: node.x + 10, y: node.y + 35, class: "small" }, cut ? `${name} ⋯` : name));
      const light = (on) => () => {
        for (const edge of edges) {
          if (edge.node === node || edge.use === node) edge.path.classList.toggle("lit", on);
        }
      };
      for (const event of ["mouseenter", "focus"]) box.addEventListener(event, light(true));
      for (const event of ["mouseleave", "blur"]) box.addEventListener(event, light(false));
      return box;
    });
    const tall = height + (edges.length >= nodes.length && height < 2 * DOWN ? 14 : 0);
    return svg("svg", { width, height: tall, role: "group", "aria-label": "Lineage" }, edges.map((x) => x.path), boxes);
  }

  return { below, draw };
})();
