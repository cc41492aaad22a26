// PromQL that several panels share.

/** Selects the flows that the viewer has chosen. */
export const FLOW = 'flow=~"$flow"';
/** Selects the chosen flows and models, in Tropism's own metrics. */
export const MODEL = `${FLOW},model=~"$model"`;
/** The same, in the gen_ai metrics. */
export const CALL = `${FLOW},gen_ai_request_model=~"$model"`;
/** The same, in the metrics of steps. */
export const MODEL_STEP = `${FLOW},kind="model",name=~"$model"`;

/** Sums a counter's change over some window, keeping the labels in `by`. */
export type Sum = (series: string, by?: string) => string;

const summing =
  (change: string, window: string): Sum =>
  (series, by) =>
    `sum${by ? ` by (${by}) ` : ""}(${change}(${series}[${window}]))`;

/** Per second, at each point of a chart. */
export const rate = summing("rate", "$__rate_interval");
/** Over the dashboard's whole time range. */
export const total = summing("increase", "$__range");
/** Over the hour before each point, for what is too rare or too uneven for a rate. */
export const lastHour = summing("increase", "1h");

/** A quantile of a histogram. */
export function quantile(share: number, histogram: string, selector: string, by = "", sum = rate): string {
  return `histogram_quantile(${share}, ${sum(`${histogram}_bucket{${selector}}`, by ? `le, ${by}` : "le")})`;
}

/** A quotient that is absent, and not NaN or infinite, while its divisor is zero. */
export const ratio = (part: string, whole: string) => `${part} / (${whole} > 0)`;

/** The share of runs that failed. Pauses and cancellations are neither good nor bad. */
export const errorShare = (sum: Sum, by?: string) =>
  ratio(
    sum(`tropism_runs_total{${FLOW},outcome=~"failed|interrupted"}`, by),
    sum(`tropism_runs_total{${FLOW},outcome=~"completed|failed|interrupted"}`, by),
  );

/** The mean reward from ratings, or from scores. */
export function meanReward(basis: string, sum: Sum, by?: string): string {
  const selector = `${FLOW},basis="${basis}"`;
  const side = (sign: string) => sum(`tropism_reward_magnitude_total{${selector},sign="${sign}"}`, by);
  return ratio(`(${side("positive")} - ${side("negative")})`, sum(`tropism_rewards_total{${selector}}`, by));
}
