// Kernel interpolation. These are plain scripts, because a browser loads no module from a file.
/* exported dot, range, cholesky, solve, wendland, interpolate, largestHole */

/** @typedef {number[][]} Matrix */

/**
 * @param {number[]} a
 * @param {number[]} b
 */
function dot(a, b) {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** @type {(count: number) => number[]} */
const range = (count) => [...Array(count).keys()];

/**
 * The rows of the lower triangular L with L L' = K.
 * @param {Matrix} K
 */
function cholesky(K) {
  const L = K.map((row, i) => row.slice(0, i + 1));
  L.forEach((row, i) => {
    for (let j = 0; j <= i; j++) {
      const other = L[j];
      let rest = row[j];
      for (let k = 0; k < j; k++) rest -= row[k] * other[k];
      if (j === i && !(rest > 1e-14 * K[i][i])) throw new RangeError("the matrix is singular");
      row[j] = j === i ? Math.sqrt(rest) : rest / other[j];
    }
  });
  return L;
}

/**
 * Solve L L' x = b.
 * @param {Matrix} L
 * @param {number[]} b
 */
function solve(L, b) {
  const x = [...b];
  for (let i = 0; i < x.length; i++) {
    for (let k = 0; k < i; k++) x[i] -= L[i][k] * x[k];
    x[i] /= L[i][i];
  }
  for (let i = x.length - 1; i >= 0; i--) {
    x[i] /= L[i][i];
    for (let k = 0; k < i; k++) x[k] -= L[i][k] * x[i];
  }
  return x;
}

/**
 * Wendland's function of smoothness 1, at the distance r in supports.
 * @param {1 | 2} dimension
 * @param {number} r
 */
function wendland(dimension, r) {
  const s = Math.max(1 - r, 0);
  return dimension === 1 ? (s * s * s * (3 * r + 1)) / 12 : (s * s * s * s * (4 * r + 1)) / 20;
}

/**
 * The interpolant of values on a line, and its power function.
 * @param {number[]} centers
 * @param {number[]} values
 * @param {number} support
 */
function interpolate(centers, values, support) {
  /** @type {(x: number) => number[]} */
  const features = (x) => centers.map((z) => wendland(1, Math.abs(x - z) / support));
  const L = cholesky(centers.map(features));
  const coefficients = solve(L, values);
  return {
    /** @param {number} x */
    value: (x) => dot(features(x), coefficients),
    /** @param {number} x */
    power: (x) => Math.sqrt(Math.max(wendland(1, 0) - dot(features(x), solve(L, features(x))), 0)),
  };
}

/**
 * The point of [0, 1] that is farthest from all centres, and that distance: the fill distance.
 * @param {number[]} centers
 */
function largestHole(centers) {
  const sorted = [...centers].sort((a, b) => a - b);
  const middles = sorted.slice(1).map((z, i) => (z + sorted[i]) / 2);
  return [0, 1, ...middles]
    .map((x) => ({ x, radius: Math.min(...centers.map((z) => Math.abs(x - z))) }))
    .reduce((largest, hole) => (hole.radius > largest.radius ? hole : largest));
}
