// Stands in for the examples' model, so that they run with no key. It shows who is asked when, and says nothing useful.

import { scriptedModel } from "tropism/testing";

const DESIGN = {
  agents: [
    { name: "expert", description: "Knows the subject", instructions: "You explain the subject." },
    { name: "editor", description: "Edits", instructions: "You shorten what you are given." },
  ],
  teams: [{ name: "team", pattern: "sequential", members: ["expert", "editor"] }],
};

export const main = scriptedModel(({ prompt, messages, schema: given }) => {
  const asked = /JSON Schema:\n(.*)/.exec(prompt)?.[1];
  const schema = asked ? JSON.parse(asked) : given;
  if (!schema) return `Scripted words from the agent that was told: ${messages[0].content}`;
  return JSON.stringify(schema.properties.teams ? DESIGN : smallest(schema, prompt.includes("Scripted words")));
});

/** The least that fits a JSON Schema. Once there is work to look at, it asks for no more. */
function smallest(schema, isLater) {
  if (schema.anyOf) return isLater ? null : smallest(schema.anyOf[0]);
  if (schema.enum) return schema.enum[0];
  if (schema.type === "string") return "Scripted words.";
  if (schema.type === "object") {
    return Object.fromEntries(schema.required.map((key) => [key, smallest(schema.properties[key], isLater)]));
  }
  if (schema.type !== "array") return schema.maximum ?? 1;
  if (schema.items.type === "integer") return Array.from({ length: schema.items.maximum }, (_, at) => at + 1);
  return Array.from({ length: schema.minItems ?? 0 }, () => smallest(schema.items));
}
