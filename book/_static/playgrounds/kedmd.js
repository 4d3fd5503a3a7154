// The paper's plant, its clusters of samples, and the surrogate in the Koopman form.
/* global dot, range, cholesky, solve, wendland */
/* exported LIMIT, oscillator, sampleClusters, fitSurrogate */

/** @typedef {{center: number[], samples: {x: number[], u: number, next: number[]}[]}} Cluster */
/** @typedef {(x: number[], u: number) => {next: number[], A: Matrix, B: number[]}} Surrogate */

const LIMIT = 2; // on the size of each state, and of the input

/** @type {(x: number[], u: number) => number[]} */
const oscillator = ([x1, x2], u) => [
  x1 + 0.05 * x2,
  x2 + 0.05 * (0.1 * (1 - x1) ** 2 * x2 - x1 + u),
];

/**
 * Take 25 samples near each node of a Chebyshev grid. The random numbers are the same each time.
 * @param {number} points on each axis
 * @param {number} radius
 * @returns {Cluster[]}
 */
function sampleClusters(points, radius) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647; // Lehmer's generator
  const nodes = range(points).map(
    (i) => LIMIT * Math.sin((Math.PI * (i - (points - 1) / 2)) / points),
  );
  /** @param {number[]} center */
  const sample = (center) => {
    const [angle, distance] = [2 * Math.PI * random(), radius * Math.sqrt(random())];
    const x = [center[0] + distance * Math.cos(angle), center[1] + distance * Math.sin(angle)];
    const u = LIMIT * (2 * random() - 1);
    return { x, u, next: oscillator(x, u) };
  };
  const centers = nodes.flatMap((a) => nodes.map((b) => [a, b]));
  return centers.map((center) => ({ center, samples: range(25).map(() => sample(center)) }));
}

/**
 * The drift and the input gain at a cluster's centre, by least squares.
 * @param {Cluster} cluster
 * @returns {Matrix}
 */
function regress({ samples }) {
  const terms = [samples.map(() => 1), samples.map(({ u }) => u)];
  const L = cholesky(terms.map((a) => terms.map((b) => dot(a, b))));
  const [first, second] = [0, 1].map((state) => {
    const successors = samples.map(({ next }) => next[state]);
    return solve(L, [dot(terms[0], successors), dot(terms[1], successors)]);
  });
  return [0, 1].map((term) => [first[term], second[term]]);
}

/**
 * @param {Cluster[]} clusters
 * @param {number} support
 * @returns {Surrogate} the next state, and its derivatives by the state and by the input
 */
function fitSurrogate(clusters, support) {
  const centers = clusters.map(({ center }) => center);
  /** @type {(x: number[], z: number[]) => number} */
  const distance = (x, z) => Math.sqrt((x[0] - z[0]) ** 2 + (x[1] - z[1]) ** 2) / support;
  /** @type {(x: number[]) => number[]} */
  const features = (x) => centers.map((z) => wendland(2, distance(x, z)));
  const L = cholesky(centers.map(features));

  // Interpolate each coordinate, evaluate that at the images of the centres, and interpolate again.
  const coordinates = [0, 1].map((state) =>
    solve(
      L,
      centers.map((z) => z[state]),
    ),
  );
  const regressions = clusters.map(regress);
  const [drift, gain] = [0, 1].map((term) => {
    const images = regressions.map((terms) => features(terms[term]));
    return coordinates.map((c) =>
      solve(
        L,
        images.map((row) => dot(row, c)),
      ),
    );
  });

  return (x, u) => {
    const [next, B, ...A] = range(4).map(() => [0, 0]);
    centers.forEach((z, i) => {
      const r = distance(x, z);
      if (r >= 1) return;
      const height = wendland(2, r);
      const slope = (-(1 - r) * (1 - r) * (1 - r)) / (support * support);
      for (let state = 0; state < 2; state++) {
        const coefficient = drift[state][i] + gain[state][i] * u;
        next[state] += height * coefficient;
        B[state] += height * gain[state][i];
        A[state][0] += slope * (x[0] - z[0]) * coefficient;
        A[state][1] += slope * (x[1] - z[1]) * coefficient;
      }
    });
    return { next, A, B };
  };
}
