// On a narrow screen, shrink a wide formula a little. Mark what must still be scrolled sideways.

const LEAST_SCALE = 0.7;

/** @param {HTMLElement} box */
function fitOrMark(box) {
  const isFormula = box.matches("mjx-container");
  const formula = box.querySelector("mjx-math");
  if (isFormula && formula instanceof HTMLElement && box.clientWidth) {
    formula.style.fontSize = "";
    const scale = (box.clientWidth - 4) / formula.offsetWidth;
    if (scale < 1) formula.style.fontSize = `${100 * Math.max(scale, LEAST_SCALE)}%`;
  }
  const block = (isFormula && box.parentElement) || box;
  if (block.nextElementSibling?.matches(".scroll-cue")) block.nextElementSibling.remove();
  if (box.scrollWidth > box.clientWidth + 2) {
    block.insertAdjacentHTML("afterend", '<div class="scroll-cue">scroll sideways →</div>');
  }
  box.onscroll = () => fade(box);
  fade(box);
}

/** @param {HTMLElement} box */
function fade(box) {
  box.classList.toggle("continues", box.scrollLeft + box.clientWidth + 2 < box.scrollWidth);
}

window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  // The observer also reports each box at first, and when a folded one opens.
  const observer = new ResizeObserver((entries) =>
    requestAnimationFrame(() => {
      for (const { target } of entries) if (target instanceof HTMLElement) fitOrMark(target);
    }),
  );
  const boxes =
    "div.math > mjx-container, .pst-scrollable-table-container, .cell_output .text_html";
  document.querySelectorAll(boxes).forEach((box) => observer.observe(box));
});
