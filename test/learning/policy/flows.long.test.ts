import { feedbackReward, heuristicReward } from "tropism";
import { expect, test } from "vitest";
import { runtime } from "../../support/flows.js";
import { routerOf, serve } from "../../support/policies.js";
import { requests } from "../simulation.js";

test("with 1 run in 10 rated, automatic scores cost less than 3 points against ratings alone", async () => {
  const accuracy = async (reward) => {
    let sum = 0;
    for (const seed of [1, 2, 3])
      sum += (await serve(runtime({ reward, seed }), routerOf(), requests(seed), 1500, 10)).accuracy;
    return sum / 3;
  };
  const alone = await accuracy(feedbackReward());
  const others = [await accuracy(undefined), await accuracy(heuristicReward())];
  expect(alone).toBeGreaterThan(0.85);
  for (const other of others) expect(other).toBeGreaterThan(alone - 0.03);
});
