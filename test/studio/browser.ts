import { type Browser, chromium, type Route } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { NO_SPARE_PROCESSES } from "../support/chromium.js";
import { requireProgram } from "../support/services.js";

const SCREENS = { desktop: { width: 1360, height: 900 }, phone: { width: 375, height: 700 } };

const LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1";

let launched: Promise<Browser> | undefined;

/** Ends the browser that a file's tests have shared. */
export async function closeBrowser() {
  const browser = launched;
  launched = undefined;
  await (await browser)?.close();
}

/** A page in real Chromium, and all that it has complained of or asked other hosts for. Its time is far from UTC. */
export async function browse(test, { phone = false, dark = false, timeZone = "Pacific/Auckland" } = {}) {
  const executablePath = requireProgram("chromium", test);
  launched ??= chromium.launch({ executablePath, args: [NO_SPARE_PROCESSES, LOOPBACK_ONLY] });
  const context = await (await launched).newContext({
    viewport: phone ? SCREENS.phone : SCREENS.desktop,
    colorScheme: dark ? "dark" : "light",
    timezoneId: timeZone,
    locale: "en-US",
  });
  onTestFinished(() => context.close());
  const page = await context.newPage();
  page.setDefaultTimeout(120_000);
  const faults: string[] = [];
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (request) => new URL(request.url()).hostname !== "127.0.0.1" && faults.push(request.url()));
  page.on("dialog", (dialog) => {
    if (!["confirm", "beforeunload"].includes(dialog.type())) faults.push(`A dialog said ${dialog.message()}`);
    return dialog.accept();
  });

  /** A slow link: requests to these addresses wait until they are released or failed. Later ones then pass. */
  async function hold(url: RegExp) {
    const held: Route[] = [];
    let isOpen = false;
    await page.route(url, (route) => (isOpen ? route.fallback() : void held.push(route)));
    const end = (how: (route: Route) => Promise<void>) => async () => {
      isOpen = true;
      for (const route of held.splice(0)) await how(route);
    };
    return {
      reached: (count = 1) => expect.poll(() => held.length).toBeGreaterThanOrEqual(count),
      release: end((route) => route.fallback()),
      fail: end((route) => route.abort()),
    };
  }

  return {
    page,
    faults,
    hold,
    button: (name: string) => page.getByRole("button", { name, exact: true }),
    see: (selector: string, hasText?: string | RegExp) => page.locator(selector, { hasText }).first().waitFor(),
    /** The pixels by which the page is wider than the screen. */
    overflow: () => page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth),
  };
}

/** Writes a picture of each view on both screens and in both themes, for a person to look at. */
export async function screenshots(test, url: string, views: Record<string, string>, folder: string) {
  const { page } = await browse(test);
  for (const [name, fragment] of Object.entries(views)) {
    await page.goto("about:blank");
    await page.goto(`${url}/${fragment}`, { waitUntil: "networkidle" });
    for (const [screen, size] of Object.entries(SCREENS)) {
      await page.setViewportSize(size);
      for (const colorScheme of ["light", "dark"] as const) {
        await page.emulateMedia({ colorScheme });
        await page.locator(`html[data-theme=${colorScheme}]`).waitFor();
        await page.evaluate(() => new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn))));
        await page.screenshot({ path: `${folder}/${name}-${screen}-${colorScheme}.png`, fullPage: true });
      }
    }
  }
}
