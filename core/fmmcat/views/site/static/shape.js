// The page of one shape, or with `step` in the address, of one scheme in a lineage.
"use strict";

(() => {
  const { $, element, fill, pretty, signed, counted, rowOf, shapeAddress, graph } = fmmcat;
  const FIRST_STEPS = 24, FIRST_DEPENDENTS = 48;
  const item = (...children) => element("li", null, children);
  const note = (...children) => element("p", { class: "muted" }, children);
  const described = (step) => fmmcat.index().operators[step.operator] ?? "";

  async function loadSteps(table) {
    const data = await fmmcat.load(table.steps);
    data.parsed ??= data.steps.map(([operator, n, m, p, rank, id, details, inputs, marks = "", credits = []]) => ({
      operator: data.operators[operator],
      shape: rowOf([n, m, p], table.commutative),
      rank, id, details, inputs,
      explicit: marks.includes("e"),
      drawn: marks.includes("p"),
      held: marks.includes("h"),
      credits: credits.map((at) => data.credits[at]),
    }));
    data.byShape ??= new Map(data.rows.map(([n, m, p, at]) => [`${n},${m},${p}`, at]));
    return { steps: data.parsed, best: data.byShape };
  }

  /** What each table holds and cites for a shape: a function from a table to a row, or null. */
  async function loadFacts(shape) {
    const sorted = rowOf(shape, false);
    if (sorted[0] < 2 || sorted[2] > fmmcat.index().maxDim) return () => null;
    const data = await fmmcat.load(`shapes/${sorted[0]}-${sorted[1]}`);
    return (table) => {
      const rows = data.shapes[`${rowOf(shape, table.commutative).join("x")}${table.commutative ? "c" : ""}`];
      const row = rows?.[fmmcat.index().fields.indexOf(table.field)];
      if (!row) return null;
      const [rank, cited, lower, listed] = row;
      return { rank, cited, lower, facts: data.lists[listed].map((at) => data.facts[at]) };
    };
  }

  function copyable(text) {
    const code = element("pre", null, text);
    const button = element("button", { type: "button" }, "Copy");
    button.onclick = async () => {
      try {
        await navigator.clipboard.writeText(text);
        fill(button, "Copied");
      } catch {
        getSelection().selectAllChildren(code); // The clipboard is closed to plain HTTP.
      }
    };
    return element("div", { class: "copy" }, code, button);
  }

  function figures({ step, known, table }) {
    const figure = (name, value, remark, kind) => element("div", null,
      element("dt", null, name), element("dd", { class: kind }, value), element("dd", null, remark));
    const volume = step.shape[0] * step.shape[1] * step.shape[2];
    const margin = known?.cited ? known.cited - step.rank : null;
    const gap = known?.lower ? step.rank - known.lower : null;
    return [
      figure("Rank", element("span", { id: "rank" }, step.rank), `${step.explicit ? "explicit" : "derived"}; naive takes ${volume}`),
      volume > 1 ? figure("Exponent", fmmcat.exponent(step.shape, step.rank).toFixed(4),
        table.commutative ? "nominal: blocks do not commute" : "3 ln R / ln(nmp)") : null,
      margin === null ? null : figure("Best cited", `${known.cited}†`,
        ["margin ", element("span", { class: fmmcat.verdict(margin) }, signed(margin))]),
      gap === null ? null : figure("Lower bound", known.lower, gap ? `gap ${gap}` : "gap 0: this rank is optimal"),
    ];
  }

  function lineage({ steps, at, addressOf }) {
    const all = graph.below(steps, at);
    const first = graph.below(steps, at, FIRST_STEPS);
    const whole = page.state().whole || first.size === all.size;
    fill($("lineage"), graph.draw(steps, whole ? all : first, addressOf));
    const { operator, details } = steps[at];
    fill($("step"), element("code", null, `${operator} ${details}`.trim()), " ", described(steps[at]));
    $("whole").hidden = first.size === all.size;
    fill($("whole"), whole ? "Show the nearest steps only" : `Show all ${all.size} steps`);
    return [...all].map((one) => steps[one]);
  }

  function everyField({ asked, table, rowIn }) {
    const { fields, tables } = fmmcat.index();
    const kinds = [...new Set(tables.map((one) => one.commutative))];
    const number = (...children) => element("td", { class: "num" }, children);
    const cells = (field, commutative) => {
      const other = { field, commutative };
      const row = rowIn(other);
      if (!row) return [number("–"), number("–")];
      const current = field === table.field && commutative === table.commutative;
      const link = element("a", { href: shapeAddress(asked, other), class: "rank", "aria-current": current || null }, row.rank);
      return [number(link), number(row.cited ? `${row.cited}†` : "–")];
    };
    const headings = kinds.flatMap((commutative) => [commutative ? "Commutative" : "Rank", "Cited"]);
    fill($("fields"),
      element("thead", null, element("tr", null, element("th", { scope: "col" }, "Field"),
        headings.map((text) => element("th", { scope: "col", class: "num" }, text)))),
      element("tbody", null, fields.map((field) => element("tr", { class: field === table.field ? "current" : null },
        element("th", { scope: "row" }, field), kinds.map((commutative) => cells(field, commutative))))));
  }

  /** Lists whose work the steps are, and gives the keys of their BibTeX entries. */
  function credits(used) {
    const schemes = new Map();
    for (const step of used) {
      for (const credit of step.credits) schemes.set(credit, [...schemes.get(credit) ?? [], step]);
    }
    const lines = [...schemes].map(([credit, own]) => {
      const names = [...new Set(own.map((step) => `${pretty(step.shape)} in ${step.rank}`))];
      const more = names.length > 4 ? ` and ${names.length - 4} more` : "";
      const about = [credit.role, names.slice(0, 4).join(", ") + more, credit.licence && `licence: ${credit.licence}`];
      return item(element("strong", null, credit.author), credit.author && credit.citation ? ". " : "", credit.citation,
        element("div", { class: "muted" }, about.filter(Boolean).join(" · ")));
    });
    const formulas = new Map(used.filter((x) => !x.explicit && !x.inputs.length).map((x) => [x.operator, x]));
    for (const [name, step] of formulas) lines.push(item(element("code", null, name), " ", described(step)));
    fill($("credits"), lines.length ? lines : item("No credit is recorded for this scheme."));
    return [...schemes.keys()].map((credit) => credit.key);
  }

  function dependents({ steps, best, at, table, isBest, step }) {
    // A shape is used through any of its schemes; an ingredient's page is about that one alone.
    const own = steps.map((one, i) => i === at || (isBest && one.shape.join() === step.shape.join()));
    const reached = [];
    steps.forEach((one, i) => { reached[i] = one.inputs.some((input) => own[input] || reached[input]); });
    const groups = [[], []];
    for (const [key, root] of best) {
      if (!reached[root] || root === at) continue;
      groups[steps[root].inputs.some((input) => own[input]) ? 0 : 1].push(key.split(",").map(Number));
    }
    const chips = (shapes, most) => {
      const links = shapes.slice(0, most).map((shape) => element("a", { href: shapeAddress(shape, table) }, pretty(shape)));
      const more = shapes.length > most ? element("button", { type: "button" }, `and ${shapes.length - most} more`) : null;
      const box = element("div", { class: "chips" }, links, more);
      more?.addEventListener("click", () => {
        const all = chips(shapes, Infinity);
        box.replaceWith(all);
        all.children[most].focus();
      });
      return box;
    };
    const ways = ["as an input of the last step", "further down the lineage"];
    const parts = groups.flatMap((shapes, i) =>
      shapes.length ? [note(`${counted(shapes.length, "shape")}, ${ways[i]}:`), chips(shapes, FIRST_DEPENDENTS)] : []);
    fill($("dependents"), parts.length ? parts : note("No other row of this table is built from it."));
    return groups.flat()[0];
  }

  function command({ asked, table, step, isBest }, user) {
    const { flags } = fmmcat.index();
    const options = `--field ${table.field}${table.commutative ? " --commutative" : ""}${flags}`;
    if (!isBest && !step.held) {
      return [note("This step is made on the way to other schemes. Its part of their readable lineage is what ",
        element("code", null, "fmmcat replay"), " takes."), user ? copyable(`fmmcat show ${user.join("x")} ${options}`) : null];
    }
    const name = asked.join("x");
    return [
      copyable(`fmmcat get ${name} ${options}${isBest ? "" : ` --id ${step.id}`} --format json -o ${name}.json`),
      note("It is checked before it is written. ", element("code", null, "--format python"), " and ",
        element("code", null, "--format c"), " give a program."),
    ];
  }

  function citation({ step, table, addressOf, at, shape }) {
    const { version, digest } = fmmcat.index();
    const scheme = table.commutative ? "scheme for commuting entries" : "scheme";
    const lines = [
      `@misc{fmmcat-${shape.join("x")}-${table.field}${table.commutative ? "-commutative" : ""},`,
      "  author = {{The fmmcat maintainers}},",
      `  title = {{A $\\langle ${shape.join(",")}\\rangle$ matrix multiplication ${scheme} of rank ${step.rank} over ${table.field.replaceAll("_", "\\_")}}},`,
      `  note = {fmmcat ${version}, catalog ${digest}, scheme ${step.id}},`,
      location.protocol === "file:" ? null : `  url = {${new URL(addressOf(at), location.href)}},`,
      "}\n",
    ];
    return lines.filter(Boolean).join("\n");
  }

  async function draw(state, table, current) {
    const { maxDim } = fmmcat.index();
    const sides = fmmcat.readSides(state.shape ?? "");
    const asked = sides?.length === 1 ? Array(3).fill(sides[0]) : sides;
    if (asked?.length !== 3) throw new Error("This address names no shape. Write one as in shape.html?shape=3x4x5.");
    const shape = rowOf(asked, table.commutative);
    fill($("title"), pretty(asked), " ", element("small", null, `over ${table.field}${table.commutative ? ", commutative" : ""}`));
    document.title = `${$("title").textContent} · fmmcat`;
    const [{ steps, best }, rowIn, bibtex] = await Promise.all([loadSteps(table), loadFacts(shape), fmmcat.load("references")]);
    const winner = best.get(shape.join());
    const chosen = steps.findIndex((step) => step.id === state.step);
    const at = chosen >= 0 ? chosen : winner;
    const step = steps[at];
    const picture = step?.drawn ? await fmmcat.load(`pictures/${step.id}`) : null;
    if (!current()) return;
    $("sheet").hidden = !step;
    if (!step) throw new Error(`${pretty(asked)} is not in this table, whose sides run from 2 to ${maxDim}.`);

    const addressOf = (one) => {
      const own = one === at ? shape : steps[one].shape;
      return shapeAddress(own, table, best.get(own.join()) === one ? null : steps[one].id);
    };
    const view = { asked, shape, table, steps, best, at, step, rowIn, addressOf, known: rowIn(table), isBest: at === winner };
    const remark = [];
    if (state.step && chosen < 0) remark.push(`This table has no scheme ${state.step}, so here is its best for the shape.`);
    if (!view.isBest) {
      remark.push("This scheme is an ingredient of others. ");
      if (winner !== undefined) remark.push(element("a", { href: shapeAddress(shape, table) }, `The table’s own ${pretty(shape)} has rank ${steps[winner].rank}.`));
    }
    fill($("remark"), remark).hidden = !remark.length;
    fill($("figures"), figures(view));
    const keys = credits(lineage(view));
    $("everywhere").hidden = !view.known;
    everyField(view);
    const facts = view.known?.facts ?? [];
    $("literature").hidden = !facts.length;
    fill($("facts"), facts.map(([text]) => item(text)));
    $("drawing").hidden = !picture;
    if (picture) {
      fill($("key"), fmmcat.picture.key(picture));
      fill($("products"), fmmcat.picture.products(picture));
    }
    fill($("command"), command(view, dependents(view)));
    const entries = (some) => [...new Set(some)].map((key) => bibtex[key]).filter(Boolean);
    const more = (label, some) => (some.length
      ? element("details", null, element("summary", null, `${label} (${some.length})`), copyable(some.join("\n"))) : null);
    fill($("bibtex"), copyable(citation(view)),
      more("The schemes that it is built from", entries(keys)),
      more("The bounds above", entries(facts.map(([, key]) => key))));
  }

  const page = fmmcat.start(draw, ["step"]);
  $("whole").onclick = () => page.update({ whole: page.state().whole ? "" : "1" });
})();
