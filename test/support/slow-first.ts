import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Short files that take long. On a fresh clone, vitest knows only sizes and would start them last. */
const SLOW = [
  ...["demo/demo", "docs/guides", "engine/poison", "examples", "frameworks/matrix", "improve/search"],
  ...["learning/policy/replay", "learning/policy/upkeep", "monitoring/stack", "store/postgres", "worker/faults"],
  ...["demo/banking.long", "learning/learner-accuracy.long", "learning/policy/flows.long"],
];

/** Starts the slow files first, so that no core is idle while the last of them ends. */
export class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isSlow = ({ moduleId }: TestSpecification) => SLOW.some((name) => moduleId.endsWith(`/test/${name}.test.ts`));
    return (await super.sort(files)).sort((a, b) => Number(isSlow(b)) - Number(isSlow(a)));
  }
}
