// The coefficients of a small scheme: for each product, its two factors and where it is added.
"use strict";

fmmcat.picture = (() => {
  const { svg, element } = fmmcat;
  const GAP = 14, TOP = 13;
  const kindOf = (value) => (value === "1" ? "plus" : value === "-1" ? "minus" : "other");

  /** Shape as well as colour tells the coefficients apart. */
  function mark(x, y, size, value, name) {
    const kind = kindOf(value);
    const half = size / 2;
    const title = svg("title", null, `${name}: ${value}`);
    if (kind === "plus") return svg("rect", { class: kind, x: x + 0.5, y: y + 0.5, width: size - 1, height: size - 1 }, title);
    if (kind === "minus") return svg("circle", { class: kind, cx: x + half, cy: y + half, r: half - 0.5 }, title);
    return svg("path", { class: kind, d: `M${x + half} ${y}l${half} ${half} ${-half} ${half} ${-half} ${-half}z` }, title);
  }

  function product(picture, number) {
    const [n, m, p] = picture.shape;
    const size = Math.max(7, Math.min(14, Math.floor(170 / (m + 2 * p) / (picture.commutative ? 1.4 : 1))));
    const [a, b, c] = [["a", n, m], ["b", m, p], ["c", n, p]];
    // A commutative scheme's factors are forms in A and B together.
    const matrices = picture.commutative ? [[a, b], [a, b], [c]] : [[a], [b], [c]];
    const tall = Math.max(n, m) * size;
    const parts = [svg("text", { x: 0, y: 9 }, number + 1)];
    let left = 0;
    matrices.forEach((blocks, factor) => {
      const entries = picture.factors[factor][number];
      let first = 0;
      for (const [letter, rows, columns] of blocks) {
        const top = TOP + (tall - rows * size) / 2;
        let rules = "";
        for (let i = 1; i < rows; i++) rules += `M${left} ${top + i * size}h${columns * size}`;
        for (let j = 1; j < columns; j++) rules += `M${left + j * size} ${top}v${rows * size}`;
        parts.push(svg("rect", { class: "ground", x: left, y: top, width: columns * size, height: rows * size }));
        parts.push(svg("path", { class: "rules", d: rules }));
        for (const entry of entries) {
          const at = Math.floor(entry / picture.values.length) - first;
          if (at < 0 || at >= rows * columns) continue;
          const [i, j] = [Math.floor(at / columns), at % columns];
          const value = picture.values[entry % picture.values.length];
          parts.push(mark(left + j * size, top + i * size, size, value, `${letter}[${i + 1},${j + 1}]`));
        }
        first += rows * columns;
        left += columns * size + 3;
      }
      if (factor < 2) {
        parts.push(svg("text", { x: left + GAP / 2 - 3, y: TOP + tall / 2 + 3, "text-anchor": "middle" }, "×→"[factor]));
        left += GAP - 3;
      }
    });
    const [width, height] = [left, TOP + tall];
    const frame = { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Product ${number + 1}` };
    return element("li", null, svg("svg", frame, parts));
  }

  function key(picture) {
    const swatch = (kind, text) => [element("span", { class: `swatch ${kind}` }), text];
    const others = picture.values.filter((value) => kindOf(value) === "other");
    const factors = picture.commutative ? "two forms in A and B" : "a form in A by a form in B";
    return [
      `Each product of ${fmmcat.pretty(picture.shape)} multiplies ${factors}, and is added to the marked entries of C.`,
      picture.values.includes("1") ? swatch("plus", "1") : null,
      picture.values.includes("-1") ? swatch("minus", "−1") : null,
      others.length ? swatch("other", others.length > 6 ? "other values (point at one)" : others.join(", ").replaceAll("-", "−")) : null,
    ];
  }

  return { key, products: (picture) => picture.factors[0].map((_, number) => product(picture, number)) };
})();
