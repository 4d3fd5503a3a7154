// MPC by single shooting and the Gauss-Newton method. It limits the inputs, and checks the states.
/* global dot, range, cholesky, solve, LIMIT, oscillator */
/* exported closedLoop */

const INPUT_WEIGHT = 1e-4;

/**
 * Minimise p'Hp / 2 + g'p over the steps p that keep u + p within the limit, by active sets.
 * @param {Matrix} H
 * @param {number[]} g
 * @param {number[]} u
 */
function boundedStep(H, g, u) {
  const p = u.map(() => 0);
  const fixed = u.map((value) => Math.abs(value) >= LIMIT);
  for (let change = 0; change < 10 * u.length; change++) {
    const free = range(u.length).filter((i) => !fixed[i]);
    const L = cholesky(free.map((i) => free.map((j) => H[i][j])));
    const move = solve(
      L,
      free.map((i) => -g[i] - dot(H[i], p)),
    );
    const room = free.map((i, k) =>
      Math.abs((LIMIT * (move[k] < 0 ? -1 : 1) - u[i] - p[i]) / move[k]),
    );
    const length = Math.min(1, ...room);
    free.forEach((i, k) => (p[i] += length * move[k]));
    if (length < 1) {
      fixed[free[room.indexOf(length)]] = true;
      continue;
    }
    const pulls = u.map((value, i) => (fixed[i] ? (value + p[i]) * (g[i] + dot(H[i], p)) : 0));
    if (Math.max(...pulls) <= 1e-13) return p;
    fixed[pulls.indexOf(Math.max(...pulls))] = false; // it would rather move inwards
  }
  throw new RangeError("the optimiser found no plan");
}

/**
 * Predict the states, and differentiate those that the cost counts by each input.
 * @param {Surrogate} model
 * @param {number[]} start
 * @param {number[]} inputs
 */
function predict(model, start, inputs) {
  const states = [start];
  /** @type {Matrix} */
  const columns = inputs.map(() => []);
  let effects = inputs.map(() => [0, 0]);
  inputs.forEach((u, k) => {
    effects.forEach((effect, j) => columns[j].push(...effect));
    const { next, A, B } = model(states[k], u);
    effects = effects.map((effect, j) => (j === k ? B : [dot(A[0], effect), dot(A[1], effect)]));
    states.push(next);
  });
  const counted = states.slice(0, -1).flat();
  const cost = dot(counted, counted) + INPUT_WEIGHT * dot(inputs, inputs);
  return { inputs, states, columns, counted, cost };
}

/**
 * Improve a guess of the inputs until it is locally optimal.
 * @param {Surrogate} model
 * @param {number[]} start
 * @param {number[]} guess
 */
function optimize(model, start, guess) {
  let plan = predict(model, start, guess);
  for (let iteration = 0; iteration < 1000; iteration++) {
    const { inputs, columns, counted, cost } = plan;
    const H = columns.map((a, i) =>
      columns.map((b, j) => dot(a, b) + (i === j ? INPUT_WEIGHT : 0)),
    );
    const g = columns.map((column, i) => dot(column, counted) + INPUT_WEIGHT * inputs[i]);
    const step = boundedStep(H, g, inputs);
    const promised = -dot(g, step);
    // Rounding in the model blurs the cost by about 1e-12 of its root.
    if (promised <= 1e-12 * Math.sqrt(cost) && iteration > 0) return plan;
    for (let length = 1; length > 1e-6; length /= 2) {
      const moved = inputs.map((u, i) => Math.min(Math.max(u + length * step[i], -LIMIT), LIMIT));
      plan = predict(model, start, moved);
      if (plan.cost <= cost - 0.5 * length * promised + 1e-13 * Math.sqrt(cost)) break;
    }
  }
  throw new RangeError("the optimiser did not converge");
}

/**
 * The surrogate plans and the plant moves. Yields the planned states of each step.
 * @param {Surrogate} model
 * @param {number[]} start
 * @param {number} horizon
 */
function* closedLoop(model, start, horizon) {
  let [state, guess] = [start, range(horizon).map(() => 0)];
  for (;;) {
    const { inputs, states } = optimize(model, state, guess);
    if (states.flat().some((value) => !(Math.abs(value) <= LIMIT))) {
      throw new RangeError("the plan leaves the square that holds the data");
    }
    yield states;
    [state, guess] = [oscillator(state, inputs[0]), inputs]; // the state moves little, and so the plan
  }
}
