import { expect, test, vi } from "vitest";
import { multiPageScraper, readDocuments, searchScraper } from "../../src/entries/scrape.js";
import { createRuntime } from "../../src/index.js";

vi.mock("robots-parser", () => {
  throw new Error("Cannot find package");
});

const missing = {
  code: "PACKAGE_MISSING",
  message: expect.stringContaining('"npm install turndown robots-parser fast-xml-parser@5"'),
};

test("a missing package fails the run once, before a page is fetched or a search is paid for", async () => {
  const search = vi.fn(async () => []);
  const pages = multiPageScraper({ urls: ["http://127.0.0.1:1/a", "http://127.0.0.1:1/b"] });
  for (const scraper of [pages, searchScraper({ search })]) {
    await expect(createRuntime().run(scraper, { message: "Tea?" })).rejects.toMatchObject({ cause: missing });
  }
  expect(search).not.toHaveBeenCalled();
});

test("Markdown and JSON are read with no optional package", async () => {
  for (const path of ["README.md", "tsconfig.json"]) expect((await readDocuments(path)).documents).toHaveLength(1);
});
