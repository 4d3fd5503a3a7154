// The playground of the chapter on the fill distance.
/* global range, interpolate, largestHole, Panel, Playground */

/** @param {Element} picture */
function playInterpolation(picture) {
  const help =
    "Click or tap the first panel to add a point. Drag a point, or reach it with Tab and use the arrow keys.";
  const playground = new Playground(picture, help);
  const x = { label: "x", ticks: [0, 0.25, 0.5, 0.75, 1] };
  const fit = new Panel(playground.panels, x, { label: "interpolant", ticks: [-2, -1, 0, 1, 2] });
  const power = new Panel(playground.panels, x, {
    label: "power function",
    ticks: [0, 0.1, 0.2, 0.3],
  });
  const probes = range(401).map((i) => i / 400);
  /** @type {ReturnType<Panel["handle"]>[]} */
  const handles = [];
  const centers = () => handles.map(({ point }) => point[0]);

  /** @type {(x: number) => number} */
  let height = () => 0; // of the interpolant

  function draw() {
    const hole = largestHole(centers());
    for (const panel of [fit, power]) {
      const [left, right] = [hole.x - hole.radius, hole.x + hole.radius];
      panel.curves.replaceChildren();
      panel.line("hole", [
        [left, -2],
        [left, 2],
        [right, 2],
        [right, -2],
      ]);
    }
    if (new Set(centers()).size < handles.length) {
      return playground.say(
        "No interpolant: two points share an x, so the kernel matrix is singular.",
        true,
      );
    }
    const interpolant = interpolate(
      centers(),
      handles.map(({ point }) => point[1]),
      support(),
    );
    height = interpolant.value;
    fit.line(
      "first",
      probes.map((probe) => [probe, interpolant.value(probe)]),
    );
    power.line(
      "second",
      probes.map((probe) => [probe, interpolant.power(probe)]),
    );
    const peak = Math.max(...probes.map(interpolant.power));
    playground.say(
      `${handles.length} points. Fill distance ${hole.radius.toFixed(3)}, largest power ${peak.toFixed(4)}.`,
    );
  }

  /** @param {number[][]} points */
  function add(...points) {
    handles.push(...points.map((point) => fit.handle("A point", point, draw)));
    draw();
  }

  function reset() {
    handles.splice(0).forEach(({ shape }) => shape.remove());
    add([0.05, 0.4], [0.2, 1], [0.3, 0.6], [0.75, -0.8], [0.9, 0.2]);
  }

  const support = playground.slider("support", [0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 4], 0.5, draw);
  playground.button("Fill the largest hole", () => {
    const hole = largestHole(centers());
    if (hole.radius > 0.009) add([hole.x, height(hole.x)]);
    else playground.say("No hole is left: the points are as close as they can be placed.", true);
  });
  playground.button("Remove the last point", () => {
    if (handles.length > 1) handles.pop()?.shape.remove();
    draw();
  });
  playground.button("Reset the points", reset);
  fit.svg.classList.add("editable");
  fit.svg.addEventListener("click", (event) => add(fit.pointAt(event)));
  reset();
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("#fig-play-interpolation img").forEach(playInterpolation);
});
