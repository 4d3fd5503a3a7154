// Show the frame that a figure's sliders select. The frames come from _ext/frames.py.
document.addEventListener("DOMContentLoaded", () => {
  for (const figure of document.querySelectorAll("div.frames")) {
    const frames = JSON.parse(figure.querySelector("script").textContent);
    const sliders = [...figure.querySelectorAll("input")];

    const show = () => {
      let index = 0; // the last slider runs fastest
      for (const slider of sliders) {
        const texts = JSON.parse(slider.dataset.texts);
        slider.nextElementSibling.value = slider.ariaValueText = texts[slider.value];
        index = index * texts.length + slider.valueAsNumber;
      }
      figure.querySelector("img").src = frames[index];
    };
    figure.addEventListener("input", show);

    const button = figure.querySelector("button");
    let timer = null;
    const advance = () => {
      sliders[0].value = (sliders[0].valueAsNumber + 1) % frames.length;
      show();
    };
    button?.addEventListener("click", () => {
      clearInterval(timer);
      timer = timer ? null : setInterval(advance, 250);
      button.textContent = timer ? "Pause" : "Play";
    });
  }
});
