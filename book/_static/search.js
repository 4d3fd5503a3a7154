// Search results quote a page's text. Show its formulas as plain symbols there, and not as LaTeX.
/* global Search */

/** @type {Record<string, string>} */
const SYMBOLS = {
  alpha: "α",
  gamma: "γ",
  delta: "δ",
  varepsilon: "ε",
  eta: "η",
  theta: "θ",
  kappa: "κ",
  lambda: "λ",
  mu: "μ",
  rho: "ρ",
  sigma: "σ",
  phi: "φ",
  psi: "ψ",
  Omega: "Ω",
  Psi: "Ψ",
  ell: "ℓ",
  infty: "∞",
  le: "≤",
  ge: "≥",
  ne: "≠",
  in: "∈",
  approx: "≈",
  times: "×",
  cdot: "·",
  mathcal: "",
  mathbb: "",
};

/** @param {string} formula with its delimiters */
function plainFormula(formula) {
  const bare = formula.trim().slice(2, -2);
  const plain = bare.replace(/\\([a-zA-Z]+)/g, (command, name) => SYMBOLS[name] ?? command);
  return /[\\^]/.test(plain) ? "…" : plain.replace(/[{}_]/g, "");
}

document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;
  const { htmlToText } = Search;
  Search.htmlToText = (html, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    for (const formula of page.querySelectorAll(".math")) {
      formula.replaceWith(formula.matches("div") ? "…" : plainFormula(formula.textContent ?? ""));
    }
    page.querySelectorAll("div.cell_input, .onlyprint").forEach((part) => part.remove());
    return htmlToText(page.documentElement.outerHTML, anchor);
  };
});
