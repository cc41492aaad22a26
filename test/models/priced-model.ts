import { scriptedModel } from "tropism/testing";

/** A model that answers with its own name, at about `usd` a call. */
export const priced = (name, usd, options = {}) =>
  scriptedModel(() => name.padEnd(8), {
    name,
    price: { inputPerMillionUsd: 0, outputPerMillionUsd: usd * 5e5 },
    ...options,
  });
