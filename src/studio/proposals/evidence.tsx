import { useState } from "preact/hooks";
import { briefChat } from "../../display/conversation.js";
import type { ProposalDetails } from "../../improve/proposal.js";
import type { ProposalEvidence } from "../../rollouts/evidence.js";
import { soleText } from "../../text/sole-text.js";
import { path } from "../api.js";
import { CaseTexts } from "../components/case-texts.js";
import { Card } from "../components/layout.js";
import { count, plural } from "../figures.js";

const FIRST_CASES = 5;

/** The cases that a proposal was made from, each with its answer before and after. */
export function Evidence({ evidence }: { evidence: ProposalEvidence[] }) {
  const [isWhole, setWhole] = useState(false);
  const shown = isWhole ? evidence : evidence.slice(0, FIRST_CASES);
  return (
    <Card title="Evidence" aside={<span class="quiet">It was made from {plural(evidence.length, "case")}</span>}>
      {shown.map(({ source, input, comment, expected, before, after }, at) => {
        const parts = { Asked: briefChat(input), Comment: comment, Expected: expected, Before: before, After: after };
        return (
          <div key={at} class="part case">
            <CaseTexts
              parts={Object.fromEntries(Object.entries(parts).map(([name, value]) => [name, soleText(value)]))}
            />
            {source?.runId !== undefined && <a href={path`#/runs/${source.runId}`}>Open the run</a>}
          </div>
        );
      })}
      {shown.length < evidence.length && (
        <button type="button" onClick={() => setWhole(true)}>
          Show all {count(evidence.length)}
        </button>
      )}
    </Card>
  );
}

/** The runs that the search found no rule for. */
export function ProposedExamples({ proposal: { agent, examples } }: { proposal: ProposalDetails }) {
  return (
    <Card title="Proposed examples">
      <p>
        These runs still get a wrong answer. They could become <a href={path`#/examples/${agent}`}>examples</a>, which
        you accept apart from this proposal.
      </p>
      <div class="row">
        {examples.map((runId) => (
          <a key={runId} class="chip" href={path`#/runs/${runId}`}>
            {runId}
          </a>
        ))}
      </div>
    </Card>
  );
}
