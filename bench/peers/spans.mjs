import assert from "node:assert/strict";

/**
 * Starts to count a traced library's spans. The function that it resolves waits for those that are still queued, and
 * checks that there was one for each step.
 */
export async function watchSpans({ countSpans }) {
  const before = await countSpans?.();
  return async (steps) => {
    if (!countSpans) return;
    const spans = (await countSpans()) - before;
    assert.ok(spans >= steps, `Only ${spans} spans were recorded for ${steps} steps`);
  };
}
