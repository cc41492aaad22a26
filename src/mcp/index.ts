export type { McpConnection } from "./connect.js";
export { addressFault, type McpServerOptions, serverSchema } from "./options.js";
export type { ServedFlow } from "./serve/options.js";
export { loadServerSdk } from "./serve/sdk.js";
export { serveMcp } from "./serve/stdio.js";
