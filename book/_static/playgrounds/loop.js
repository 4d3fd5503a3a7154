// The playground of the chapter on the paper's experiment.
/* global sampleClusters, fitSurrogate, closedLoop, Panel, Playground */

const STEPS = 800;

/**
 * Say what the error did in the last hundred steps.
 * @param {number[]} errors
 */
function verdict(errors) {
  const [before, last] = [errors[STEPS - 100], errors[STEPS]];
  const end = `After ${STEPS} steps the error is ${last.toExponential(2)}`;
  if (last < 1e-11) return `${end}, near the level of rounding.`;
  if (last > 1.25 * before) return `${end}, and is rising.`;
  if (last > 0.8 * before) return `${end}, and has levelled off.`;
  return `${end}, and still falls by ${(100 - 100 * (last / before) ** 0.01).toFixed(1)} % a step.`;
}

/** @param {Element} picture */
function playLoop(picture) {
  const help =
    "Click or tap the first panel to choose a start, or reach the start with Tab and use the arrow keys.";
  const playground = new Playground(picture, help);
  const ticks = [-2, -1, 0, 1, 2];
  const plane = new Panel(
    playground.panels,
    { label: "x₁", ticks },
    { label: "x₂: the run, and its plans", ticks },
  );
  const history = new Panel(
    playground.panels,
    { label: "time step", ticks: [0, 200, 400, 600, STEPS] },
    {
      label: "distance from the origin",
      ticks: [-11, -8, -5, -2, 1],
      text: (power) => `1e${power}`,
    },
  );
  /** @type {{setting: string, clusters: Cluster[], model: Surrogate} | undefined} */
  let fitted;
  let timer = 0;

  function fit() {
    const setting = `${[points(), radius(), support()]}`;
    if (fitted?.setting !== setting) {
      const clusters = sampleClusters(points(), radius());
      fitted = { setting, clusters, model: fitSurrogate(clusters, support()) };
    }
    return fitted;
  }

  /** @param {Matrix[]} plans */
  function draw(plans) {
    for (const panel of [plane, history]) panel.curves.replaceChildren();
    for (const { center } of fit().clusters) plane.line("center", [center, center]);
    plans.filter((_, time) => time % 10 === 0).forEach((plan) => plane.line("plan", plan));
    plane.line(
      "first",
      plans.map(([state]) => state),
    );
    history.line(
      "first",
      plans.map(([state], time) => [time, Math.log10(Math.hypot(...state) + 1e-99)]),
    );
  }

  /**
   * Run for a moment, draw, and come back, so that the page stays responsive.
   * @param {Generator<Matrix, void>} loop
   * @param {Matrix[]} plans
   */
  function advance(loop, plans) {
    try {
      for (const end = performance.now() + 100; performance.now() < end && plans.length <= STEPS;) {
        plans.push(/** @type {Matrix} */ (loop.next().value));
      }
      if (plans.length <= STEPS) timer = setTimeout(() => advance(loop, plans));
      else playground.say(verdict(plans.map(([state]) => Math.hypot(...state))));
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      playground.say(
        `Failed at step ${plans.length}: ${error.message}. Try a finer grid, a wider support or a nearer start.`,
        true,
      );
    }
    draw(plans);
  }

  function restart() {
    clearTimeout(timer);
    playground.say("Computing…");
    timer = setTimeout(() => advance(closedLoop(fit().model, start.point, horizon()), []), 30);
  }

  const points = playground.slider("centres on each axis", [5, 9, 13, 17, 21, 25], 21, restart);
  const support = playground.slider("support", [0.5, 1, 2, 4], 1, restart);
  const radius = playground.slider("cluster radius", [0, 0.0003, 0.003, 0.03], 0.003, restart);
  const horizon = playground.slider("horizon", [2, 3, 5, 10, 15, 20], 10, restart);
  const start = plane.handle("The start", [0.5, 0.5], restart);
  plane.svg.classList.add("editable");
  plane.svg.addEventListener("click", (event) => {
    start.place(plane.pointAt(event));
    restart();
  });
  restart();
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("#fig-play-loop img").forEach(playLoop);
});
