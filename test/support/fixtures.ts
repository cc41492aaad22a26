import { readFileSync } from "node:fs";
import { END, flow, importStore, memoryStore, START } from "tropism";
import { z } from "zod";

/** The text of a file in test/fixtures. */
export const fixtureText = (name: string) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url), "utf8");

/** A store that holds an export from test/fixtures. `fill` replaces what the file cannot know, such as a port. */
export async function fixtureStore(name: string, fill = (text: string) => text) {
  const store = memoryStore();
  await importStore(store, fill(fixtureText(name)).split("\n"));
  return store;
}

/** The flow of several fixtures. Stored runs are tied to its node and edges, so those must not change. */
export function echoFlow(work = async (_text: string): Promise<unknown> => undefined) {
  return flow({ name: "echo", state: z.object({ text: z.string(), said: z.string().optional() }) })
    .node("say", async ({ text }, ctx) => {
      await work(text);
      ctx.say(text);
      return { said: text };
    })
    .edge(START, "say")
    .edge("say", END)
    .build();
}
