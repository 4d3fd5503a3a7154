// Show the frame that a figure's sliders select. The frames come from _ext/frames.py.

/** @param {Element} figure */
function connectSliders(figure) {
  const [picture, store] = [figure.querySelector("img"), figure.querySelector("script")];
  if (!picture || !store) return;
  /** @type {string[]} */
  const frames = JSON.parse(store.text);
  const sliders = [...figure.querySelectorAll("input")];
  const outputs = figure.querySelectorAll("output");

  const show = () => {
    let index = 0; // the last slider runs fastest
    sliders.forEach((slider, i) => {
      const texts = JSON.parse(slider.dataset.texts ?? "");
      outputs[i].value = slider.ariaValueText = texts[slider.value];
      index = index * texts.length + slider.valueAsNumber;
    });
    picture.src = frames[index];
  };
  figure.addEventListener("input", show);

  const button = figure.querySelector("button");
  let timer = 0;
  const advance = () => {
    sliders[0].valueAsNumber = (sliders[0].valueAsNumber + 1) % frames.length;
    show();
  };
  button?.addEventListener("click", () => {
    clearInterval(timer);
    timer = timer ? 0 : setInterval(advance, 250);
    button.textContent = timer ? "Pause" : "Play";
  });
}

document.addEventListener("DOMContentLoaded", () =>
  document.querySelectorAll("div.frames").forEach(connectSliders),
);
