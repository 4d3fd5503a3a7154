// What both playgrounds are made of: panels with axes, sliders, and handles for pointer and keys.
/* exported Panel, Playground */

/**
 * Add an SVG element.
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function addShape(parent, tag, attributes, text = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, `${value}`);
  shape.textContent = text;
  return parent.appendChild(shape);
}

/** @typedef {{label: string, ticks: number[], text?: (tick: number) => string}} Axis */

/** A plot. The first and the last tick of each axis are its limits. */
class Panel {
  static CORNER = [52, 256];
  static SIZE = [292, -232];

  /**
   * @param {Element} parent
   * @param {Axis} x
   * @param {Axis} y
   */
  constructor(parent, x, y) {
    /** @type {Matrix} */
    this.limits = [x, y].map(({ ticks }) => [ticks[0], ticks[ticks.length - 1]]);
    this.svg = addShape(parent, "svg", {
      viewBox: "0 0 360 300",
      role: "group",
      "aria-label": y.label,
    });
    const [[left, right], [bottom, top]] = this.limits;
    for (const tick of x.ticks) {
      this.line(
        "grid",
        [
          [tick, bottom],
          [tick, top],
        ],
        this.svg,
      );
      addShape(this.svg, "text", { x: this.pixel([tick, 0])[0], y: 274 }, `${tick}`);
    }
    for (const tick of y.ticks) {
      this.line(
        "grid",
        [
          [left, tick],
          [right, tick],
        ],
        this.svg,
      );
      const place = { x: 46, y: this.pixel([0, tick])[1] + 4, class: "right" };
      addShape(this.svg, "text", place, (y.text ?? String)(tick));
    }
    addShape(this.svg, "text", { x: 198, y: 294 }, x.label);
    addShape(this.svg, "text", { x: 198, y: 14 }, y.label);
    const frame = { x: 52, y: 22, width: 292, height: 236, viewBox: "52 22 292 236" };
    this.curves = addShape(this.svg, "svg", frame); // a nested picture clips its contents
  }

  /** @param {number[]} point */
  pixel(point) {
    return this.limits.map(
      ([low, high], i) => Panel.CORNER[i] + (Panel.SIZE[i] * (point[i] - low)) / (high - low),
    );
  }

  /**
   * The nearest point inside the panel whose coordinates have two decimals.
   * @param {number[]} point
   */
  snap(point) {
    return this.limits.map(
      ([low, high], i) => Math.round(100 * Math.min(Math.max(point[i], low), high)) / 100,
    );
  }

  /** @param {MouseEvent} event */
  pointAt(event) {
    const box = this.svg.getBoundingClientRect();
    const pixel = [event.clientX - box.left, event.clientY - box.top].map(
      (offset) => (360 * offset) / box.width,
    );
    return this.snap(
      this.limits.map(
        ([low, high], i) => low + ((high - low) * (pixel[i] - Panel.CORNER[i])) / Panel.SIZE[i],
      ),
    );
  }

  /**
   * @param {string} style a class in playgrounds.css
   * @param {Matrix} points
   * @param {Element} [parent]
   */
  line(style, points, parent) {
    const pixels = points.map((point) => this.pixel(point).map((value) => value.toFixed(1)));
    return addShape(parent ?? this.curves, "polyline", { class: style, points: pixels.join(" ") });
  }

  /**
   * Add a point that can be dragged, or moved with the arrow keys.
   * @param {string} name
   * @param {number[]} point
   * @param {() => void} changed
   */
  handle(name, point, changed) {
    const shape = addShape(this.svg, "circle", {
      class: "handle",
      r: 6,
      tabindex: 0,
      role: "application",
    });
    const handle = {
      shape,
      point,
      /** @param {number[]} target */
      place: (target) => {
        handle.point = this.snap(target);
        const [x, y] = this.pixel(handle.point);
        shape.setAttribute("transform", `translate(${x} ${y})`);
        shape.ariaLabel = `${name} at ${handle.point.join(", ")}. The arrow keys move it.`;
      },
    };
    handle.place(point);
    shape.addEventListener("pointerdown", (event) => shape.setPointerCapture(event.pointerId));
    shape.addEventListener("click", (event) => event.stopPropagation());
    shape.addEventListener("pointermove", (event) => {
      if (!shape.hasPointerCapture(event.pointerId)) return;
      handle.place(this.pointAt(event));
      changed();
    });
    shape.addEventListener("keydown", (event) => {
      const direction = {
        ArrowLeft: [-1, 0],
        ArrowRight: [1, 0],
        ArrowDown: [0, -1],
        ArrowUp: [0, 1],
      }[event.key];
      if (!direction) return;
      event.preventDefault();
      event.stopPropagation(); // the theme would turn the page
      handle.place(
        this.limits.map(([low, high], i) => handle.point[i] + (direction[i] * (high - low)) / 100),
      );
      changed();
    });
    return handle;
  }
}

/** Takes the place of a figure's still picture. */
class Playground {
  /**
   * @param {Element} picture
   * @param {string} help
   */
  constructor(picture, help) {
    const root = document.createElement("div");
    root.className = "playground";
    root.innerHTML = `<p>${help}</p><div class="panels"></div><p role="status"></p><div class="controls"></div>`;
    (picture.closest("a") ?? picture).replaceWith(root); // Sphinx links a scaled picture to its file
    this.panels = root.children[1];
    this.status = root.children[2];
    this.controls = root.children[3];
  }

  /**
   * Add a slider, and return a function that reads it.
   * @param {string} name
   * @param {number[]} values
   * @param {number} start
   * @param {() => void} changed
   */
  slider(name, values, start, changed) {
    const [label, input, output] = [
      document.createElement("label"),
      document.createElement("input"),
      document.createElement("span"),
    ];
    Object.assign(input, {
      type: "range",
      max: values.length - 1,
      value: values.indexOf(start),
      ariaLabel: name,
    });
    const read = () => values[input.valueAsNumber];
    const show = () => (output.textContent = input.ariaValueText = `${read()}`);
    input.addEventListener("input", show);
    input.addEventListener("input", changed);
    show();
    label.append(name, input, output);
    this.controls.append(label);
    return read;
  }

  /**
   * @param {string} textContent
   * @param {() => void} onclick
   */
  button(textContent, onclick) {
    this.controls.append(Object.assign(document.createElement("button"), { textContent, onclick }));
  }

  /** @param {string} text */
  say(text, failed = false) {
    this.status.textContent = text;
    this.status.classList.toggle("failed", failed);
  }
}
