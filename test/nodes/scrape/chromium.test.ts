import { join } from "node:path";
import { trace } from "@opentelemetry/api";
import { tracing } from "@opentelemetry/sdk-node";
import { chromium } from "playwright-core";
import { documentScraper, pageReader, pageScraper } from "tropism/scrape";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, type TestContext, test, vi } from "vitest";
import { findChromium } from "../../../src/nodes/scrape/web/chromium.js";
import { failureOf, gate, runtime } from "../../support/flows.js";
import { requireProgram } from "../../support/services.js";
import { scratch } from "../../support/stores.js";
import { redirect, resolve, site, typed } from "../site.js";

/** The options that use Chromium. When the test ends, every browser that it started must be gone. */
function inChromium(context: TestContext) {
  const executablePath = requireProgram("chromium", context);
  const launch = vi.spyOn(chromium, "launch");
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
  const options = inChromium(context);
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
