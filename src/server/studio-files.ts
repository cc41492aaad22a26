// The build replaces this module with one that holds the files, so that an application's bundle has them too.

import { readFileSync } from "node:fs";
import { ownFile } from "../packages/own-package.js";

/** The text of one of the studio's built files. */
export function studioFile(name: string): string {
  return readFileSync(ownFile(`dist/studio/${name}`), "utf8");
}
