import { confidenceInterval, type Estimate, Z } from "../../learning/index.js";

/** How many runs got each pair of verdicts. */
export interface Verdicts {
  /** People rated it good, and the judge passed it. */
  bothGood: number;
  /** People rated it bad, and the judge failed it. */
  bothBad: number;
  /** People rated it bad, and the judge passed it. */
  onlyJudgeGood: number;
  /** People rated it good, and the judge failed it. */
  onlyPeopleGood: number;
}

/**
 * Cohen's kappa, with the large-sample interval of Fleiss, Cohen and Everitt (1969). `undefined` unless people gave both
 * verdicts, since no judge could then do better than chance.
 */
export function kappaOf({ bothGood, bothBad, onlyJudgeGood, onlyPeopleGood }: Verdicts): Estimate | undefined {
  if (!(bothGood + onlyPeopleGood) || !(bothBad + onlyJudgeGood)) return undefined;
  const cells: Cells = [bothGood, onlyPeopleGood, onlyJudgeGood, bothBad];
  const { value } = withVariance(cells);
  // An empty cell would give an interval with no width. So Z squared runs are spread over the cells, as Agresti and
  // Coull do for a proportion.
  const smoothed = withVariance(cells.map((count) => count + Z ** 2 / 4) as Cells);
  const { low, high } = confidenceInterval(smoothed.value, smoothed.variance);
  return { value, low: Math.min(low, value), high: Math.max(high, value) };
}

/** The table row by row. People are the rows, the judge is the columns, and good comes first. */
type Cells = [number, number, number, number];

function withVariance(cells: Cells): { value: number; variance: number } {
  const total = cells.reduce((sum, count) => sum + count);
  const [a, b, c, d] = cells.map((count) => count / total) as Cells;
  const [peopleGood, peopleBad, judgeGood, judgeBad] = [a + b, c + d, a + c, b + d];
  const chance = peopleGood * judgeGood + peopleBad * judgeBad;
  const value = (2 * (a * d - b * c)) / (peopleGood * judgeBad + peopleBad * judgeGood);
  const rest = 1 - value;
  const agreeing = a * (1 - (peopleGood + judgeGood) * rest) ** 2 + d * (1 - (peopleBad + judgeBad) * rest) ** 2;
  const differing = rest ** 2 * (b * (judgeGood + peopleBad) ** 2 + c * (judgeBad + peopleGood) ** 2);
  return { value, variance: (agreeing + differing - (value - chance * rest) ** 2) / (total * (1 - chance) ** 2) };
}
