import type { ExperimentSummary, ExperimentTotals } from "../../eval/experiment.js";
import type { Standing } from "../../eval/side-by-side.js";
import type { ExperimentPage } from "../../server/routes/experiments.js";
import { sum } from "../../text/numbers.js";
import { fetchJson, path, query } from "../api.js";
import { useAccess } from "../caller.js";
import { ActionButton } from "../components/actions.js";
import { Picker, Tabs } from "../components/layout.js";
import { Loading } from "../components/notices.js";
import { OffsetPager, offsetIn } from "../components/pager.js";
import { count, dollars, plural } from "../figures.js";
import { useApi } from "../queries.js";
import { leave, linkWith, setParams } from "../router.js";
import { moment } from "../time.js";
import { CaseResults, STANDING_VIEWS } from "./case.js";
import { Verdict } from "./verdict.js";

const CASES_PER_PAGE = 25;

/** What an experiment's runs and scorers cost. */
export function totalCost({ costUsd, scoringCostUsd, unpriced }: ExperimentTotals): string {
  const known = costUsd + scoringCostUsd;
  return unpriced && !known ? "unpriced" : `${dollars(known)}${unpriced ? "+" : ""}`;
}

interface Props {
  name: string;
  params: Record<string, string>;
  /** The stored experiments, to pick a baseline from. */
  others: ExperimentSummary[];
}

/** One experiment, case by case, beside a baseline if one is picked. */
export function ExperimentView({ name, params, others }: Props) {
  const { baseline, standing } = params;
  const [url, offset] = [path`api/experiments/${name}`, offsetIn(params)];
  const own = others.filter((each) => each.name === name);
  const loaded = useApi<ExperimentPage>(url + query({ baseline, standing, offset, limit: CASES_PER_PAGE }), {
    everyMs: own.length && own.every(({ status }) => status === "unfinished") ? 5000 : undefined,
    keepsPrevious: true,
  });
  const { data } = loaded;
  const isSameFlow = ({ flow }: ExperimentSummary) => Number(flow === own[0]?.flow);
  const baselines = others
    .filter((each) => each.status === "completed" && each.name !== name)
    .sort((a, b) => isSameFlow(b) - isSameFlow(a));
  return (
    <>
      <div class="heading">
        <h1 class="subject">{name}</h1>
        {data?.experiment.status === "unfinished" && <span class="status paused">unfinished</span>}
        <span class="grow" />
        <span class="row">
          {baseline && <span class="quiet">compared with</span>}
          <Picker
            label="Baseline"
            none={baseline ? "Nothing" : "Compare with…"}
            value={baseline}
            options={baselines.map((each) => each.name)}
            onPick={(picked) => setParams({ baseline: picked, standing: undefined, offset: undefined })}
          />
        </span>
        {useAccess().can("delete") && data && (
          <ActionButton
            confirm={`Delete ${name}, with its results and its runs, for good? A gate that has it as its baseline will fail.`}
            action={{
              label: `Delete ${name}`,
              run: () =>
                fetchJson(url, { method: "DELETE" }).then(() => leave(path`#/experiments/${name}`, "#/experiments")),
              done: `${name} is deleted.`,
            }}
          >
            Delete
          </ActionButton>
        )}
      </div>
      {(!data || loaded.error) && <Loading of={loaded} />}
      {data && (
        <div class="stack results" aria-busy={loaded.isPlaceholderData}>
          <Results page={data} {...{ standing, offset }} />
        </div>
      )}
    </>
  );
}

function Results({ page, standing, offset }: { page: ExperimentPage; standing: string | undefined; offset: number }) {
  const { experiment, comparison, counts, cases } = page;
  const { name, flow, startedAt, repeats, totals } = experiment;
  const groups = [
    { key: undefined, title: "All", size: sum(Object.values(counts)) },
    ...Object.entries(counts)
      .map(([key, size]) => ({ key, title: STANDING_VIEWS[key as Standing].title, size }))
      .filter(({ key, size }) => size || key === standing),
  ];
  return (
    <>
      <p class="facts quiet">
        <a href={`#/experiments${query({ flow })}`}>{flow}</a>
        <span>{moment(startedAt)}</span>
        <span>
          {plural(totals.cases, "case")}
          {repeats > 1 && `, ${repeats} times each`}
        </span>
        <span>{totalCost(totals)} in all</span>
      </p>
      <Verdict name={name} comparison={comparison} />
      <div class="heading">
        <Tabs
          label="Cases"
          tabs={groups.map(({ key, title, size }) => ({
            title: `${title} ${count(size)}`,
            href: linkWith({ standing: key, offset: undefined }),
            isActive: key === standing,
          }))}
        />
      </div>
      {!cases.length && <p class="quiet">No case is here.</p>}
      {cases.map((each) => (
        <CaseResults key={each.caseId} paired={each} name={name} baselineName={comparison.baseline} />
      ))}
      <OffsetPager
        offset={offset}
        size={CASES_PER_PAGE}
        total={groups.find(({ key }) => key === standing)?.size ?? 0}
      />
    </>
  );
}
