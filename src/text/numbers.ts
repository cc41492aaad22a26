/** The sum, or 0 of no values. */
export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** The mean, or `undefined` of no values. */
export function mean(values: readonly number[]): number | undefined {
  return values.length ? sum(values) / values.length : undefined;
}
