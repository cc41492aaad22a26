import { join } from "node:path";
import { trace } from "@opentelemetry/api";
import { tracing } from "@opentelemetry/sdk-node";
import { chromium } from "playwright-core";
import { documentScraper, pageReader, pageScraper, readDocuments } from "tropism/scrape";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, type TestContext, test, vi } from "vitest";
import { findChromium } from "../../src/scrape/web/chromium.js";
import { NO_SPARE_PROCESSES } from "../support/chromium.js";
import { failureOf, gate, runtime } from "../support/flows.js";
import { requireProgram } from "../support/services.js";
import { redirect, resolve, site, typed } from "../support/site.js";
import { scratch } from "../support/stores.js";

/**
 * The options that use Chromium. When the test ends, every browser that it started must be gone. It starts with fewer
 * processes, unless the test asks for exactly the product's flags.
 */
function inChromium(context: TestContext, { exactFlags = false } = {}) {
  const executablePath = requireProgram("chromium", context);
  const start = chromium.launch.bind(chromium);
  const launch = vi.spyOn(chromium, "launch");
  if (!exactFlags) launch.mockImplementation((given) => start({ ...given, args: [...given.args, NO_SPARE_PROCESSES] }));
  onTestFinished(async () => {
    const browsers = await Promise.all(launch.mock.results.map(({ value }) => value));
    launch.mockRestore();
    await vi.waitFor(() => expect(browsers.filter((browser) => browser.isConnected())).toEqual([]), 20_000);
  });
  return { resolve, browser: { executablePath, sandbox: false } };
}

/** Records spans. The function gives their names, having checked that they make one whole trace. */
function traced() {
  const exporter = new tracing.InMemorySpanExporter();
  const spanProcessors = [new tracing.SimpleSpanProcessor(exporter)];
  trace.setGlobalTracerProvider(new tracing.BasicTracerProvider({ spanProcessors }));
  onTestFinished(() => trace.disable());
  return (traceId: string) => {
    const spans = exporter.getFinishedSpans();
    const ids = new Set(spans.map((span) => span.spanContext().spanId));
    expect(new Set(spans.map((span) => span.spanContext().traceId))).toEqual(new Set([traceId]));
    expect(spans.filter((span) => !ids.has(span.parentSpanContext?.spanId ?? ""))).toHaveLength(1);
    return spans.map(({ name }) => name);
  };
}

const echo = () => scriptedModel(({ prompt }) => /Tea costs \S+/.exec(prompt)?.[0] ?? "Not found");

test("a page has the same letters in the browser as over HTTP", async (context) => {
  const late = `<!--${" ".repeat(5000)}--><meta charset="windows-1250">z\xb3e`;
  const pages = {
    "/bare": typed("text/html", "złe"),
    "/late": typed("text/html", Buffer.from(late, "latin1")),
    "/old": typed("text/html", Buffer.from("th\xe9 \x80", "latin1")),
  };
  const { url, host } = await site(pages);
  const reader = pageReader({ ...inChromium(context), allowPrivate: [host], render: "always" });
  const texts = await Promise.all(Object.keys(pages).map(async (path) => (await reader.read(url + path)).markdown));
  expect(texts).toEqual(["złe", "złe", "thé €"]);
});

test("a page that needs JavaScript is answered from, in one trace", async (context) => {
  const options = inChromium(context);
  const spansOf = traced();
  const { url, host } = await site({
    "/": '<div id="root"></div><script src="/app.js"></script>',
    "/app.js": typed(
      "text/javascript",
      'fetch("/price").then((r) => r.text()).then((t) => root.append("Tea costs " + t))',
    ),
    "/price": typed("text/plain; charset=utf-8", "€3"),
  });
  const scraper = pageScraper({ ...options, url, allowPrivate: [host], model: echo() });
  const { state, traceId } = await runtime().run(scraper, { message: "What does tea cost?" });
  expect(state.text).toBe("Tea costs €3");
  expect(spansOf(traceId)).toEqual(
    expect.arrayContaining([
      "choose render",
      "step browser",
      "node read",
      "node select",
      "node answer",
      "chat scripted",
    ]),
  );
});

test("a PDF is answered from, in one trace", async (context) => {
  const browser = await (await findChromium(inChromium(context).browser))();
  const path = join(scratch(), "menu.pdf");
  try {
    const page = await browser.newPage();
    await page.setContent('<title>Menu</title><h1>Menu</h1><p style="break-before: page">Tea costs €3</p>');
    await page.pdf({ path });
  } finally {
    await browser.close();
  }
  const spansOf = traced();
  const { state, traceId } = await runtime().run(documentScraper({ path, model: echo() }), { message: "Tea?" });
  expect(state).toMatchObject({ text: "Tea costs €3", sources: [path] });
  expect(state.documents).toMatchObject([
    { title: "Menu", markdown: "## Page 1\n\nMenu\n\n## Page 2\n\nTea costs €3" },
  ]);
  expect(spansOf(traceId)).toEqual(
    expect.arrayContaining(["node read", "node select", "node answer", "chat scripted"]),
  );
});

test("what a page requests is guarded, its cookies work, and its headers stay with its origin", async (context) => {
  const options = inChromium(context, { exactFlags: true });
  const [inner, other] = [await site({ "/": "private" }), await site({})];
  const { url, host, requests } = await site({
    "/": (response) => response.writeHead(302, { location: "/page", "set-cookie": ["a=1", "b=2"] }).end(),
    "/away": redirect(inner.url),
    "/worker.js": typed("text/javascript", `fetch("${inner.url}").finally(() => postMessage(1))`),
    "/page": `<iframe src="${inner.url}"></iframe><script src="http://inner.test:${inner.port}/"></script><script>
      Promise.allSettled([
        ...["${inner.url}", "/away", "${other.url}"].map((url) => fetch(url, { mode: "no-cors" })),
        fetch("/post", { method: "POST", body: "thé" }),
        new Promise((done) => (new WebSocket("ws://${inner.host}").onclose = done)),
        new Promise((done) => (new Worker("/worker.js").onmessage = done)),
      ]).then(() => document.body.insertAdjacentHTML("beforeend", "<h1>Done</h1>"));</script>`,
  });
  const browser = { ...options.browser, waitFor: "h1" };
  const reader = pageReader({ ...options, browser, allowPrivate: [host, other.host], headers: { "X-Key": "secret" } });
  expect(await reader.read(url)).toMatchObject({ source: `${url}/page`, markdown: "# Done" });
  expect(requests.find(({ path }) => path === "/post")).toMatchObject({
    body: "thé",
    headers: { "x-key": "secret", cookie: "a=1; b=2" },
  });
  expect(other.requests.map(({ headers }) => headers["x-key"])).toEqual([undefined]);
  await expect(reader.read(`${url}/away`)).rejects.toMatchObject({ code: "FETCH_URL_REFUSED" });
  expect(inner.requests).toEqual([]);
});

test("a cancelled run leaves no browser", async (context) => {
  const options = inChromium(context);
  const asked = gate();
  const { url, host } = await site({ "/": '<script src="/never"></script>', "/never": () => asked.open() });
  const stop = new AbortController();
  const scraper = pageScraper({ ...options, url, allowPrivate: [host], render: "always" });
  const failure = failureOf(runtime().run(scraper, { message: "" }, { signal: stop.signal }));
  await asked.opened;
  stop.abort();
  expect((await failure).code).toBe("RUN_CANCELLED");
});

test("with no browser, a page that is empty without one says what to install", async () => {
  const { url, host } = await site({ "/": "<script>draw()</script>" });
  const reader = pageReader({ allowPrivate: [host], browser: { executablePath: join(scratch(), "chromium") } });
  await expect(reader.read(url)).rejects.toThrow(/needs Chromium/);
});

test("a PDF keeps its columns and raised figures, and owns up to a page with no text", async (context) => {
  const browser = await (await findChromium(inChromium(context).browser))();
  const dir = scratch();
  const rows = "<tr><th>Item<th>Count<th>Unit price<tr><td>Green tea<td>12<td>345<tr><td>Cake<td><td>7";
  try {
    const page = await browser.newPage();
    // Tags tell cells apart however close they are.
    for (const [padding, tagged] of [
      [1, true],
      [10, false],
    ] as const) {
      await page.setContent(`<p>Kettle $24<sup>99</sup></p><table cellpadding=${padding}>${rows}</table>
        <div style="break-before: page; border: solid"></div>`);
      await page.pdf({ path: join(dir, `${padding}.pdf`), tagged });
    }
  } finally {
    await browser.close();
  }
  const markdown = `## Page 1\n\nKettle $24<sup>99</sup>

| Item | Count | Unit price |\n| --- | --- | --- |\n| Green tea | 12 | 345 |\n| Cake |  | 7 |

## Page 2\n\n(This page holds no text. If it is a scan, it was not read.)`;
  expect((await readDocuments(dir)).documents).toMatchObject([{ markdown }, { markdown }]);
});

test("the browser adds what style sheets, forms and shadow trees show", async (context) => {
  const { url, host } = await site({
    "/a.css": typed("text/css", ".was { text-decoration: line-through } .cents { vertical-align: super }"),
    "/": `<link rel="stylesheet" href="/a.css"><p><span class="was">60</span> $24<span class="cents">99</span>
      <p><input id="count"><div id="card">1931</div><script>
      count.value = 3; card.attachShadow({ mode: "open" }).innerHTML = "Opened <slot></slot>."</script>`,
  });
  const reader = pageReader({ ...inChromium(context), allowPrivate: [host], render: "always" });
  expect((await reader.read(url)).markdown).toBe("~~60~~ $24<sup>99</sup>\n\n3\n\nOpened 1931.");
});

test("a page whose data is beyond maxBytes is refused, and not read without it", async (context) => {
  const { url, host } = await site({ "/": '<p>Shop<script src="/a.js"></script>', "/a.js": " ".repeat(5000) });
  const reader = pageReader({ ...inChromium(context), allowPrivate: [host], render: "always", maxBytes: 1000 });
  await expect(reader.read(url)).rejects.toThrow("loads more than 1000 bytes");
});
