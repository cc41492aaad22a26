import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { projectFile, withoutPackage, workspace } from "../support/processes.js";

const PROGRAM = `
import { createRuntime } from "${pathToFileURL(projectFile("dist/index.js"))}";
import { multiPageScraper, readDocuments, searchScraper } from "${pathToFileURL(projectFile("dist/scrape.js"))}";

const found = { searches: 0, failures: [], documents: [] };
const search = async () => (found.searches++, []);
const pages = multiPageScraper({ urls: ["http://127.0.0.1:1/a", "http://127.0.0.1:1/b"] });
for (const scraper of [pages, searchScraper({ search })]) {
  const { cause } = await createRuntime().run(scraper, { message: "Tea?" }).catch((error) => error);
  found.failures.push({ code: cause?.code, message: cause?.message });
}
for (const path of ["a.md", "a.json"]) found.documents.push((await readDocuments(path)).documents.length);
console.log(JSON.stringify(found));`;

test("a missing package fails a run before a page is fetched or a search is paid for, and Markdown and JSON need none", async () => {
  const here = workspace({ "main.mjs": PROGRAM, "a.md": "# Tea", "a.json": '{ "tea": 1 }' });
  const { stdout, stderr } = await here.node([...withoutPackage("robots-parser"), "main.mjs"]).ended;
  const missing = {
    code: "PACKAGE_MISSING",
    message: expect.stringContaining('"npm install turndown robots-parser fast-xml-parser@5"'),
  };
  expect(JSON.parse(stdout || "null"), stderr).toEqual({
    searches: 0,
    failures: [missing, missing],
    documents: [1, 1],
  });
});
