import type { ComparedSide, MeasureDifference, VersionComparison } from "../../reports/compare.js";
import type { Measure } from "../../reports/tally.js";
import { fetchJson, query } from "../api.js";
import { Card, Picker } from "../components/layout.js";
import { Loading } from "../components/notices.js";
import { change, count, dollars, duration, NONE, percent, plural, points, signed } from "../figures.js";
import { useLoad } from "../queries.js";
import { setParams } from "../router.js";
import { moment, rangeOf } from "../time.js";

type Format = (value: number) => string;

/** Each measure's name, the format of its mean, and that of a change in it. */
const MEASURES: Record<Measure, [string, Format, Format]> = {
  thumbsUp: ["Thumbs-up", percent, points],
  rating: ["Mean rating", signed, signed],
  score: ["Mean score", signed, signed],
  failures: ["Failures", percent, points],
  costUsd: ["Cost", dollars, change(dollars)],
  durationMs: ["Time", duration, change(duration)],
};
const TONES = { better: "good", worse: "bad", unclear: "quiet", "too-few": "quiet" };
const listed = new Intl.ListFormat("en-GB");

interface Props {
  flow: string;
  by: string;
  range: string | undefined;
  baseline: string | undefined;
  candidate: string | undefined;
  names: string[];
}

/** Two versions or models, measure by measure, each change with its interval. */
export function ComparisonCard({ names, range, ...asked }: Props) {
  const loaded = useLoad(
    ["compare", range, asked],
    (signal) => fetchJson<VersionComparison>(`api/compare${query({ ...asked, ...rangeOf(range) })}`, { signal }),
    { isCostly: true },
  );
  const { data } = loaded;
  const sides = { baseline: asked.baseline ?? data?.baseline.name, candidate: asked.candidate ?? data?.candidate.name };
  const side = (role: keyof typeof sides, other: keyof typeof sides, label: string) => (
    <div class="field">
      <h3>{label}</h3>
      <Picker
        label={label}
        value={sides[role]}
        options={names}
        // Picking the other side's name swaps the two.
        onPick={(name) =>
          setParams({ flow: asked.flow, [role]: name, [other]: name === sides[other] ? sides[role] : sides[other] })
        }
      />
      {data && <small>{described(data[role])}</small>}
    </div>
  );
  return (
    <Card title="Comparison" aside={data && <span class="quiet">{whatChanged(data)}</span>}>
      <div class="halves">
        {side("baseline", "candidate", "Baseline")}
        {side("candidate", "baseline", "Candidate")}
      </div>
      {data ? <Differences measures={data.measures} /> : <Loading of={loaded} />}
    </Card>
  );
}

const described = ({ runs, models, from, to }: ComparedSide) =>
  `${plural(runs, "run")}${models.length ? ` with ${listed.format(models)}` : ""}, ${moment(from)} to ${moment(to)}`;

function whatChanged({ changed }: VersionComparison): string {
  if (!changed) return "";
  return changed.length ? `The ${listed.format(changed)} changed` : "The instructions, models and tools look the same";
}

function Differences({ measures }: Pick<VersionComparison, "measures">) {
  const shown = Object.entries(measures).filter(([, { baseline, candidate }]) => baseline.count || candidate.count);
  return (
    <>
      <table class="differences">
        <thead>
          <tr>
            <th>Per run</th>
            <th class="number">Baseline</th>
            <th class="number">Candidate</th>
            <th class="number wide">Change</th>
            <th class="wide" colSpan={2}>
              95% interval
            </th>
            <th>Verdict</th>
          </tr>
        </thead>
        <tbody>
          {shown.map(([measure, { baseline, candidate, difference, verdict }]) => {
            const [name, format, formatChange] = MEASURES[measure as Measure];
            return (
              <tr key={measure}>
                <td>{name}</td>
                {[baseline, candidate].map(({ mean, count: runs }, at) => (
                  <td key={at} class="number">
                    {mean === undefined ? NONE : format(mean)} <small class="wide">of {count(runs)}</small>
                  </td>
                ))}
                <td class="number wide">{difference ? formatChange(difference.value) : NONE}</td>
                <td class={`wide ${TONES[verdict]}`}>{difference && <Interval {...difference} />}</td>
                <td class="quiet wide">
                  {difference && `${formatChange(difference.low)} to ${formatChange(difference.high)}`}
                </td>
                <td class={TONES[verdict]}>{verdict.replace("-", " ")}</td>
              </tr>
            );
          })}
        </tbody>
      </table>
      <small>
        A change is unclear while its interval includes zero, and a verdict needs 10 values on each side. The two sides
        served different days and people, so this is not a controlled experiment.
      </small>
    </>
  );
}

/** An interval on an axis whose middle is zero. */
function Interval({ value, low, high }: NonNullable<MeasureDifference["difference"]>) {
  const reach = Math.max(Math.abs(low), Math.abs(high)) || 1;
  const x = (at: number) => 60 + (at / reach) * 54;
  return (
    <svg class="small-interval" viewBox="0 0 120 16" aria-hidden="true">
      <path class="zero" d="M0 8H120M60 0V16" />
      <path d={`M${x(low)} 8H${x(high)}`} />
      <circle cx={x(value)} cy="8" r="4" />
    </svg>
  );
}
