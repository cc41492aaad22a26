import { addAbortListener } from "node:events";
import { z } from "zod";
import { checkOptions } from "../../errors/issues.js";
import { flowTools } from "./flow-tools.js";
import { type ServeMcpOptions, serveSchema } from "./options.js";
import { loadServerSdk } from "./sdk.js";
import { toolServer } from "./server.js";

const stdioSchema = serveSchema.extend({ signal: z.instanceof(AbortSignal).optional() });

/**
 * Serves flows as MCP tools on standard input and output, so nothing else may write to stdout. It resolves when the
 * input ends or `signal` aborts, either of which cancels the running calls.
 *
 * @example
 * await serveMcp({ runtime, flows: [support] });
 */
export async function serveMcp(options: ServeMcpOptions & { signal?: AbortSignal }): Promise<void> {
  checkOptions("serveMcp", stdioSchema, options);
  const tools = flowTools(options);
  const sdk = await loadServerSdk();
  const transport = new sdk.StdioServerTransport();
  const serving = sdk.serveStdio(() => toolServer(sdk, options.name, tools), { transport });
  const listener = options.signal && addAbortListener(options.signal, () => void serving.close());
  await new Promise<void>((resolve) => {
    const closeServer = transport.onclose;
    transport.onclose = () => resolve(closeServer?.());
  });
  listener?.[Symbol.dispose]();
}
