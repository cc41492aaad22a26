import type { StepValues } from "../../history/step-details.js";
import type { RequestDetails, RequestMessage } from "../../journal/requests.js";
import { Messages, ModelAnswer } from "../components/messages.js";
import { Value } from "../components/value.js";
import { Part } from "./part.js";

/** The messages of a model step. A prompt that release 0.1.0 cut short may be a plain text. */
export const messagesIn = ({ input }: StepValues) => (Array.isArray(input) ? (input as RequestMessage[]) : undefined);

/** Says why a request or a tool's arguments cannot be shown, and how to have them stored. */
export function NotStored({ isRemoved }: Pick<StepValues, "isRemoved">) {
  if (isRemoved) return <p class="quiet">This request was removed when a turn of its thread was deleted.</p>;
  return (
    <p class="quiet">
      This was not stored. By default, only flows, agents and traced runs with an <span class="code">input</span> store
      what they send. For all other code too, start the application with{" "}
      <span class="code">TROPISM_STORE_REQUESTS=all</span>, or call{" "}
      <span class="code">{'setPrivacy({ storeRequests: "all" })'}</span>.
    </p>
  );
}

/** What a model was sent and what it answered, as a conversation. */
export function ModelStep({ values }: { values: StepValues }) {
  const { input, request, isRemoved, output } = values;
  const messages = messagesIn(values);
  return (
    <>
      <Part title="Request">
        {request && <Details request={request} />}
        {messages && <Messages messages={messages} />}
        {!messages && (input === undefined ? <NotStored isRemoved={isRemoved} /> : <Value value={input} />)}
      </Part>
      {output !== undefined && (
        <Part title="Answer">
          <ModelAnswer output={output} />
        </Part>
      )}
    </>
  );
}

function Details({ request: { tools, schema, settings } }: { request: RequestDetails }) {
  const given = Object.entries(settings).map(([name, value]) => `${name} ${JSON.stringify(value)}`);
  return (
    <>
      {given.length > 0 && <p class="quiet text">{given.join(" · ")}</p>}
      {tools.length > 0 && (
        <details class="tools">
          <summary>{tools.length === 1 ? "1 tool" : `${tools.length} tools`}</summary>
          {tools.map(({ name, description, input }) => (
            <details key={name}>
              <summary>
                <span class="code">{name}</span> {description}
              </summary>
              <pre>{JSON.stringify(input, null, 2)}</pre>
            </details>
          ))}
        </details>
      )}
      {schema !== undefined && (
        <details>
          <summary>Schema of the answer</summary>
          <pre>{JSON.stringify(schema, null, 2)}</pre>
        </details>
      )}
    </>
  );
}
