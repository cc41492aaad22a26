// Run with: npx tsx test/journal/make-patches-fixture.ts test/fixtures/patches/format-2.jsonl
// A new format gets a new file. The old ones stand for users' stores, so they are never made again.

import { writeFile } from "node:fs/promises";
import { createRuntime, exportStore, memoryStore } from "../../src/index.js";
import { notebook } from "./growing-flow.js";

const store = memoryStore();
const runtime = createRuntime({ store });
await runtime.run(notebook, { topic: "apples", steps: 9 }, { runId: "first", threadId: "notes" });
await runtime.run(notebook, { topic: "pears", steps: 2 }, { runId: "second", threadId: "notes" });
await runtime.run(notebook, { topic: "plums", steps: 2, asks: true }, { runId: "paused", threadId: "notes" });
await runtime.close();
let text = "";
for await (const line of exportStore(store)) text += `${line.trimEnd()}\n`;
await writeFile(process.argv[2] as string, text, { flag: "wx" });
