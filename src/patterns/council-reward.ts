import { z } from "zod";
import { checkOptions } from "../errors/issues.js";
import type { Reward } from "../flow/index.js";
import {
  changedBy,
  judgeTokenLimit,
  madeFrom,
  readVerdict,
  recoverText,
  samplePoint,
  verdictSchema,
} from "../learning/index.js";
import { type ModelSource, modelOf, unfinishedReason } from "../models/index.js";
import { asText, fitToTokens } from "../prompts/index.js";
import { type Dimensions, dimensionsField, dimensionsOf, gradeLines, gradePrompt, meanOf } from "./parts/dimensions.js";
import { field } from "./parts/options.js";

/** What `councilReward` takes. `model` and `dimensions` are as for `judgingCouncil`. */
export interface CouncilRewardOptions {
  /** Judges every dimension. */
  model: ModelSource;
  /** What to judge, as for `judgingCouncil`. */
  dimensions?: Dimensions | undefined;
  /** The share of runs to judge, from 0 to 1. Default: 1. */
  sampleRate?: number | undefined;
}

const MAX_CHARS = 8000;
const optionsSchema = z.strictObject({
  model: field.model,
  dimensions: dimensionsField,
  sampleRate: z.number().min(0).max(1).optional(),
});

/**
 * The judging council as a reward calculator. It grades a run's `text`, or its whole output if there is no `text`. It
 * abstains on failed runs. A dimension whose judge fails is left out of the mean.
 *
 * @example
 * const dimensions = { accuracy: "Every claim is true.", tone: "It is polite." };
 * const runtime = createRuntime({ reward: councilReward({ model, dimensions, sampleRate: 0.1 }) });
 */
export function councilReward(options: CouncilRewardOptions): Reward {
  checkOptions("councilReward", optionsSchema, options);
  const { sampleRate = 1 } = options;
  const model = modelOf(options.model);
  const dimensions = dimensionsOf(options.dimensions);

  // Scoring happens outside a run, so it calls the model directly. The calls still count towards the budget.
  return madeFrom(options, async function council(run) {
    const { runId, status, input } = run;
    const output = changedBy(run);
    if (status === "failed" || !Object.keys(output).length || samplePoint(runId) >= sampleRate) return undefined;
    const shown = (value: unknown) => asText(value, MAX_CHARS);
    const texts = [
      ["The request", shown(input.message ?? input)] as const,
      [
        unfinishedReason(output.stopped) ? "The work, which is unfinished" : "The work",
        shown(output.text ?? output),
      ] as const,
    ];
    const results = await Promise.allSettled(
      dimensions.map(async (dimension) => {
        const prompt = fitToTokens(gradePrompt(dimension, texts), judgeTokenLimit(model));
        const reply = model.generate({ prompt, schema: verdictSchema });
        const { score, reason = "" } = readVerdict(await reply.catch(recoverText));
        return { dimension: dimension.name, score, reason };
      }),
    );
    const grades = results.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
    const mean = meanOf(dimensions, grades);
    if (mean === undefined) throw (results[0] as PromiseRejectedResult).reason;
    return { reward: (mean - 50) / 50, reason: gradeLines(dimensions, grades) };
  });
}
