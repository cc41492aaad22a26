import { z } from "zod";
import { END, flow, START } from "../../src/index.js";

const item = z.object({ text: z.string() });
const notes = z.object({ title: z.string(), sections: z.array(z.object({ items: z.array(item) })) });

/** Adds `steps` items to a list deep in the state, and then asks a question if `asks` is set. */
export const notebook = flow({
  name: "notebook",
  state: z.object({
    topic: z.string(),
    steps: z.number(),
    asks: z.boolean().default(false),
    notes: notes.default({ title: "Notes", sections: [{ items: [] }, { items: [] }] }),
  }),
  perRun: ["asks"],
})
  .node("note", ({ topic, steps, notes }) => {
    const [first, ...rest] = notes.sections;
    const items = [...first.items, { text: `${topic} ${steps} ${".".repeat(60)}` }];
    return { steps: steps - 1, notes: { ...notes, sections: [{ items }, ...rest] } };
  })
  .node("ask", async ({ asks, notes }, ctx) => ({
    notes: { ...notes, title: asks ? await ctx.pause<string>("Which title?") : notes.title },
  }))
  .edge(START, "note")
  .branch("note", ({ steps }) => (steps ? "note" : "ask"), ["note", "ask"])
  .edge("ask", END)
  .build();

/** The items that some steps add. */
export const itemsOf = (topic: string, steps: number) =>
  Array.from({ length: steps }, (_, i) => ({ text: `${topic} ${steps - i} ${".".repeat(60)}` }));
