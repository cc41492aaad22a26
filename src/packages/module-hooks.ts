import Module from "node:module";

/**
 * Installs module hooks. No one API works on all versions of Node.js: 26 deprecates the asynchronous hooks that `file`
 * exports, and earlier versions lack the synchronous hooks or load CommonJS wrongly under them.
 */
export function installHooks(file: URL, synchronous: object): void {
  if (Number.parseInt(process.versions.node, 10) < 26) Module.register(file);
  else (Module as unknown as { registerHooks(hooks: object): void }).registerHooks(synchronous);
}
