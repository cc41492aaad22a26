import { once } from "node:events";
import { createServer } from "node:http";
import { END, flow, START } from "tropism";
import { createToken, feedbackToken } from "tropism/server";
import { scriptedModel } from "tropism/testing";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { desk, served, TOKEN } from "../server/support.js";
import { failureOf, gate, httpError, quickly, runtime } from "../support/flows.js";
import { browse, closeBrowser } from "./browser.js";

afterAll(closeBrowser);

/** Text that would run, load something or end its element if it were ever taken for markup. */
const hostile = (word: string) => `${word}"'><img src=x onerror=alert(1)></svg><script>alert(2)</script>&%#?/`;
const [FLOW, FIRST, LEFT, RIGHT, KEY] = ["flow", "first", "left", "right", "key"].map(hostile);

function hostileFlow(hold: () => Promise<unknown>) {
  const model = scriptedModel(() => hostile("answer"), { price: { inputPerMillionUsd: 1, outputPerMillionUsd: 1 } });
  const answer = async (state, ctx) => {
    if (state[KEY].includes("fail")) throw new Error(hostile("error"));
    const schema = z.string().refine((text) => text !== "no", hostile("refusal"));
    const note = state[KEY].includes("pause") ? await ctx.pause(hostile("question"), { schema }) : undefined;
    return { note, answer: (await model.generate({ prompt: "?" })).text };
  };
  const fields = {
    [KEY]: z.string().describe(hostile("help")),
    note: z.string().optional(),
    answer: z.string().optional(),
  };
  return flow({ name: FLOW, state: z.object(fields).describe(hostile("about")) })
    .node(
      FIRST,
      (_state, ctx) => (ctx.attempt === 1 ? Promise.reject(httpError(503, { message: hostile("retry") })) : hold()),
      quickly,
    )
    .node(LEFT, answer)
    .node(RIGHT, answer)
    .edge(START, FIRST)
    .choose(FIRST, {
      name: hostile("choice"),
      context: (state) => state[KEY],
      options: { [LEFT]: hostile("pause"), [RIGHT]: hostile("other") },
    })
    .edge(LEFT, END)
    .edge(RIGHT, END)
    .build();
}

test("a person starts a run, watches it, answers it, rates runs and sees learning, with hostile text everywhere", async (context) => {
  const { open, opened } = gate();
  const work = hostileFlow(() => opened);
  const { url, own } = await served({ flows: [work], traceUrl: "http://127.0.0.1:1/trace/{traceId}" });
  const { page, faults, button, see } = await browse(context);
  const visit = async (name: string) => {
    expect(await page.locator("img[src=x], body script").count()).toBe(0);
    await page.getByRole("navigation", { name: "Views" }).getByText(name).click();
  };

  await page.goto(url);
  await see("h2", "No runs yet");
  await visit("Improve");
  await page.getByRole("link", { name: "Policies" }).click();
  await see("h2", "Nothing is being learnt yet");
  await visit("Playground");
  await page.getByLabel(KEY).fill(hostile("pause"));
  await button("Run").click();
  await see("g.node.running", FIRST);
  open();
  await see(".pause", hostile("question"));
  await page.getByLabel("answer").fill("no");
  await button("Answer").click();
  await see(".pause .fault", hostile("refusal"));
  await page.getByLabel("answer").fill(hostile("reply"));
  await button("Answer").click();
  await see(".heading .status.completed");
  await see("g.node.completed", LEFT);
  expect(await page.locator(".way.taken").count()).toBe(3);
  await see(".values", hostile("reply"));
  await see(".decision", "because");
  const [{ runId, traceId }] = (await own.listRuns()).runs;
  expect(await page.getByText("Open the trace").getAttribute("href")).toBe(`http://127.0.0.1:1/trace/${traceId}`);

  await button("Bad").click();
  await see("button.bad[aria-pressed=true]");
  await page.getByLabel("The right option").selectOption(RIGHT);
  await button("Save").click();
  await see(".said", `Should have been ${RIGHT}`);
  await page.getByLabel("comment").fill(hostile("comment"));
  await button("Add the comment").click();
  await see(".said", hostile("comment"));

  await page.locator("button.step", { hasText: "2 tries" }).click();
  await page.reload();
  await see(".said", hostile("retry"));
  await see(".part", hostile("pause"));
  await page.getByLabel("changes").fill(JSON.stringify({ [KEY]: hostile("forked") }));
  await button("Fork from this step").click();
  await see(".facts", "forked after");
  await see(".heading .status.completed");

  const odd = { runId: hostile("id"), tags: [hostile("tag")], threadId: hostile("thread"), metadata: { [KEY]: KEY } };
  await failureOf(own.run(work, { [KEY]: hostile("fail") }, odd));
  await visit("Runs");
  await see("td", hostile("error"));
  await page.keyboard.press("/");
  await page.keyboard.type("FAIL");
  await page.waitForFunction(() => document.querySelectorAll("tbody tr").length === 1);
  await page.getByLabel("Search").blur();
  await page.keyboard.press("j");
  await page.keyboard.press("Enter");
  await see(".facts", hostile("id"));
  await visit("Cost");
  await page.getByText("By node").click();
  await see(".u-legend", FIRST);
  await see(".said", hostile("error"));

  await visit("Playground");
  await page.getByRole("link", { name: "Chat" }).click();
  await page.getByLabel("Message").fill(hostile("chat"));
  await page.keyboard.press("Enter");
  await see(".answer", hostile("answer"));

  const rated = (count: number) => see(".figures div", new RegExp(`^Rated${count}$`));
  await visit("Improve");
  await page.getByRole("link", { name: "Policies" }).click();
  await rated(1);
  await see(".u-legend", LEFT);
  await page.getByRole("link", { name: "Review", exact: true }).click();
  await see("li", hostile("chat"));
  await page.locator("li", { hasText: hostile("chat") }).press("y");
  await see(".result", "Rated good");
  await page.getByRole("link", { name: "Policies" }).click();
  await rated(2);
  await page.getByLabel("Snapshot name").fill(hostile("snapshot"));
  await button("Take a snapshot").click();
  await button("Roll back").click();
  await page.locator("tr", { hasText: RIGHT }).getByText("Pin").click();
  await see(".status", `pinned to ${RIGHT}`);
  await button("Dark").click();
  await button("Freeze").click();
  await see("html[data-theme=dark] .status", "frozen");
  await visit("Runs");

  expect((await own.getRun(runId)).ratings).toHaveLength(3);
  expect(faults).toEqual([]);
});

test("runs show who they are for, and a click filters by tenant or user", async (context) => {
  const { url, own } = await served();
  const [user, tenant] = ["ada", "acme"].map(hostile);
  for (const who of [{ user, tenant }, { user: "bob", tenant }, {}]) await own.run(desk(), { question: "Hello" }, who);
  const { page, faults } = await browse(context);
  const shows = (count) => expect.poll(() => page.locator("table.runs tbody tr").count()).toBe(count);
  await page.goto(`${url}/#/runs`);
  await shows(3);
  await page.getByRole("link", { name: tenant }).first().click();
  await shows(2);
  await page.locator("[data-item]").last().click();
  await page.getByRole("link", { name: `user ${user}` }).click();
  await shows(1);
  await page.getByRole("link", { name: `User: ${user}` }).click();
  await shows(2);
  expect(faults).toEqual([]);
});

test("under a path and behind a token, it asks for the token once", async (context) => {
  const { url } = await served({ token: TOKEN, basePath: "/tools/tropism" });
  const { page, button, see } = await browse(context);
  await page.goto(`${url}/tools/tropism#/playground`);
  await page.getByLabel("Token").fill(TOKEN);
  await button("Open the studio").click();
  await see("h1", "Playground");
  await page.reload();
  await see("h1", "Playground");
  expect(page.url()).toBe(`${url}/tools/tropism/#/playground`);
});

test("the web component rates a run from another site, and says when it could not", async (context) => {
  const own = runtime();
  const { url } = await served({ own, token: TOKEN, studio: false });
  const { runId } = await own.run(desk(), { question: "hi" });
  const html = `<script type="module" src="${url}/feedback.js"></script>
    <tropism-feedback token="${await feedbackToken(own, runId)}"></tropism-feedback>`;
  const shop = createServer((_request, response) => response.writeHead(200, { "content-type": "text/html" }).end(html));
  await once(shop.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void shop.close());
  const { page, faults, button, see } = await browse(context);
  await page.goto(`http://127.0.0.1:${shop.address().port}`);
  await button("Good answer").click();
  await button("Bad answer").press("Enter");
  await see("[part~=bad][aria-pressed=true]");
  expect([(await own.getRun(runId)).reward, faults]).toEqual([-1, []]);
  await page.evaluate(() => document.querySelector("tropism-feedback").setAttribute("token", "stale"));
  await button("Good answer").click();
  await see("[role=status]", "Not saved");
});

test("each kind of token is offered only what it may do, and the page says who did what", async (context) => {
  const { url, own } = await served({ token: TOKEN });
  const { runId } = await own.run(desk(), { question: "a refund for acme" }, { tenant: "acme" });
  await own.run(desk(), { question: "a charge at globex" }, { tenant: "globex" });
  await own.flush();
  await own.policy("desk/route").configure({ pin: "docs" }, { by: "kim" });
  const { page, faults, button, see } = await browse(context);
  const views = () => page.getByRole("navigation", { name: "Views" }).getByRole("link").allTextContents();
  const signIn = async (name, roles, more = {}) => {
    await page.getByLabel("Token").fill((await createToken(own, { name, roles, ...more })).token);
    await button("Open the studio").click();
    await see(".top", name);
  };

  await page.goto(`${url}/#/runs/${runId}`);
  await signIn("auditor", ["read"]);
  await see("p", 'To answer, a token needs the role "approve"');
  for (const name of ["Yes", "Cancel", "Good", "Add the comment"]) expect(await button(name).count(), name).toBe(0);
  await page.goto(`${url}/#/learning`);
  await see(".said", 'pinned to "docs" by kim');
  expect(await button("Freeze").isDisabled()).toBe(true);

  await button("Sign out").click();
  await signIn("sam", ["read", "rate", "approve"], { tenant: "acme" });
  await see(".empty", "This page mixes the data of all tenants");
  expect(await views()).toEqual(["Runs", "Cost", "Quality", "Improve"]);
  await page.goto(`${url}/#/cost`);
  await see(".figures");
  await page.goto(`${url}/#/runs`);
  await page.getByText("a refund for acme").waitFor();
  expect(await page.getByText("globex").count()).toBe(0);
  await page.getByText("a refund for acme").click();
  await button("Yes").click();
  await see(".said", "Answered by sam: true");

  await button("Sign out").click();
  await signIn("widget", ["rate"]);
  await see(".empty", 'This page needs the role "read"');
  expect(faults.filter((fault) => !fault.includes("401"))).toEqual([]);
});
