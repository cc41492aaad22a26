/** A 95% interval reaches this many standard errors to each side. */
export const Z = 1.96;

/** An estimate with its 95% confidence interval. */
export interface Estimate {
  value: number;
  /** The lower end of the interval. */
  low: number;
  /** The upper end of the interval. */
  high: number;
}

/** The normal 95% interval around a value, clipped to the range from `-bound` to `bound`. */
export function confidenceInterval(value: number, variance: number, bound = 1): Estimate {
  const clip = (each: number) => Math.max(-bound, Math.min(bound, each));
  const margin = Z * Math.sqrt(Math.max(0, variance));
  return { value: clip(value), low: clip(clip(value) - margin), high: clip(clip(value) + margin) };
}

/** A share with its 95% Wilson interval, which also holds for few runs and for shares near 0 or 1. */
export function shareInterval(hits: number, total: number): Estimate {
  const value = hits / total;
  const centre = (hits + Z ** 2 / 2) / (total + Z ** 2);
  const margin = (Z * Math.sqrt(hits * (1 - value) + Z ** 2 / 4)) / (total + Z ** 2);
  return { value, low: hits === 0 ? 0 : centre - margin, high: hits === total ? 1 : centre + margin };
}
