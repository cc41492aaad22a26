import type { PolicyReport } from "../../learning/policy/report.js";
import { moment } from "../view/figures.js";

type Period = PolicyReport["curve"][number];

const HEIGHT = 8;
const PLOT_WIDTH = 60;
const EIGHTHS = " ▁▂▃▄▅▆▇█";
const TREND_WIDTH = 12;

const bar = (eighths: number) => EIGHTHS.charAt(Math.min(8, Math.max(0, Math.round(eighths))));

/** The mean reward of each period, as bars that rise from -1. A period with no reward is a gap. */
export function rewardPlot(curve: readonly Period[], measure: "meanRatedReward" | "meanScoredReward"): string[] {
  const barWidth = Math.min(6, Math.floor(PLOT_WIDTH / curve.length));
  const width = Math.max(42, barWidth * curve.length);
  const rows = Array.from({ length: HEIGHT }, (_, fromTop) => {
    const floor = HEIGHT - 1 - fromTop;
    const bars = curve.map(({ [measure]: mean }) => {
      // The least bar tells a mean of -1 from a gap.
      const height = mean === undefined ? 0 : Math.max(1 / 8, ((mean + 1) / 2) * HEIGHT);
      return bar((height - floor) * 8).repeat(barWidth);
    });
    const label = ((2 * (floor + 1)) / HEIGHT - 1).toFixed(1);
    return `${fromTop % 2 ? "     │" : `${label} ┤`.padStart(6)} ${bars.join("")}`.trimEnd();
  });
  const [from, to] = [moment(curve[0]?.from ?? 0), moment(curve.at(-1)?.to ?? 0)];
  return [...rows, `-1.0 └${"─".repeat(width + 1)}`, `       ${from}${to.padStart(width - from.length)}`];
}

/** An option's share over time in a few characters, against its own highest. */
export function shareTrend(curve: readonly Period[], option: string): string {
  const width = Math.min(TREND_WIDTH, curve.length);
  const shares = Array.from({ length: width }, (_, at) => {
    const part = curve.slice(Math.floor((at * curve.length) / width), Math.floor(((at + 1) * curve.length) / width));
    const times = ({ shares, decisions }: Period) =>
      Object.hasOwn(shares, option) ? (shares[option] ?? 0) * decisions : 0;
    return part.reduce((sum, each) => sum + times(each), 0) / part.reduce((sum, each) => sum + each.decisions, 0);
  });
  const highest = Math.max(...shares);
  return highest > 0 ? shares.map((share) => bar(Math.max(1, (8 * share) / highest))).join("") : "";
}
