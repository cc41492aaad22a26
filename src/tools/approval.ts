import { z } from "zod";
import { PauseExpiredError, type StepContext } from "../engine/index.js";
import { TropismError } from "../errors/base.js";
import { ToolError } from "./errors.js";
import { parseArguments, type Tool, type ToolCallInfo } from "./tool.js";

/** The `question` of the pause that a call makes when it needs approval. */
export interface ApprovalQuestion {
  type: "approval";
  /** The tool's name. */
  tool: string;
  /** The arguments that it would be called with. */
  input: unknown;
}

/** The answer to it. With `input`, an approved call runs with those arguments instead of the model's. */
export type ApprovalAnswer = boolean | { approved: boolean; reason?: string | undefined; input?: unknown };

/** A call needs approval outside a run. This is a bug in the program, so it is thrown and not sent to the model. */
export class NoApproverError extends TropismError {
  constructor(name: string) {
    super(
      "APPROVAL_NEEDS_RUN",
      `The tool "${name}" needs approval, and only a run can pause for that. Call it from a node or an agent.`,
    );
  }
}

/** Resolves once a call may go ahead, with its arguments if they were edited. Throws if it was refused or expired. */
export async function approve(tool: Tool, step: StepContext, given: unknown, call: ToolCallInfo): Promise<unknown> {
  const { run } = step;
  // Once approval was requested, `approval` is not evaluated again. A different result could override a refusal.
  const asked = run?.record.pauses.has(step.nextId("approval:"));
  const { approval } = tool;
  if (!asked && !(typeof approval === "function" ? await approval(call.input, call) : approval)) return undefined;
  if (!run) throw new NoApproverError(tool.name);

  const question: ApprovalQuestion = { type: "approval", tool: tool.name, input: given };
  const options = { schema: answerSchema(tool), deadlineMs: tool.approvalDeadlineMs };
  const answer = await run.pause(step, "approval:", question, options).catch((error) => {
    if (!(error instanceof PauseExpiredError)) throw error;
    throw new ToolError(
      "TOOL_APPROVAL_EXPIRED",
      `Nobody approved the call to "${tool.name}" in time, so it did not run.`,
    );
  });
  const { approved, reason, input } = typeof answer === "boolean" ? { approved: answer } : answer;
  if (approved) return input;
  const detail = [reason && `Reason: ${reason}`, input && `Suggested arguments: ${JSON.stringify(input)}`];
  const message = `The call to "${tool.name}" was refused, and did not run.`;
  throw new ToolError("TOOL_REFUSED", message, detail.filter(Boolean).join(" "));
}

/** Edited arguments are validated here, so that the approver gets the error and the run stays paused. */
function answerSchema(tool: Tool): z.ZodType<ApprovalAnswer> {
  const detailed = z.strictObject({
    approved: z.boolean(),
    reason: z.string().optional(),
    input: z.record(z.string(), z.unknown()).optional(),
  });
  return z
    .union([z.boolean(), detailed], "expected true, false or { approved, reason?, input? }")
    .superRefine(async (answer, check) => {
      if (typeof answer === "boolean" || !answer.approved || !answer.input) return;
      const { faults = [] } = await parseArguments(tool, answer.input);
      for (const message of faults) check.addIssue({ code: "custom", path: ["input"], message });
    });
}
