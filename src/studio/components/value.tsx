import { useState } from "preact/hooks";
import { isMapping } from "../../text/mapping.js";
import { count } from "../figures.js";

const FIRST_CHARS = 4000;

/** A value on one line. */
export const asText = (value: unknown) => (typeof value === "string" ? value : JSON.stringify(value));

function Text({ value }: { value: unknown }) {
  const [isWhole, setWhole] = useState(false);
  const text = typeof value === "string" ? value : (JSON.stringify(value, null, 2) ?? "");
  return (
    <>
      <div class={typeof value === "string" ? "text" : "text code"}>{isWhole ? text : text.slice(0, FIRST_CHARS)}</div>
      {!isWhole && text.length > FIRST_CHARS && (
        <button type="button" class="link" onClick={() => setWhole(true)}>
          Show all {count(text.length)} characters
        </button>
      )}
    </>
  );
}

/** Any value from a run, as text: an object key by key, and the rest as JSON. */
export function Value({ value }: { value: unknown }) {
  if (!isMapping(value) || !Object.keys(value).length) return <Text value={value} />;
  return (
    <dl class="values">
      {Object.entries(value).map(([key, inner]) => (
        <div key={key}>
          <dt>{key}</dt>
          <dd>
            <Text value={inner} />
          </dd>
        </div>
      ))}
    </dl>
  );
}
