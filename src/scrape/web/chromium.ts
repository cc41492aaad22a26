import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { Browser } from "playwright-core";
import { InputError, messageOf } from "../../errors/base.js";
import { loadOptional } from "../../packages/optional-package.js";
import type { BrowserOptions } from "./options.js";

const PROGRAMS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome.exe"];
const MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";

/** These flags cut Chromium off from the network, so a request that bypasses the relay (a WebSocket, say) fails. */
const OFFLINE_FLAGS = [
  "--host-resolver-rules=MAP * ~NOTFOUND",
  "--no-proxy-server",
  "--force-webrtc-ip-handling-policy=disable_non_proxied_udp",
  "--webrtc-ip-handling-policy=disable_non_proxied_udp",
  "--disable-quic",
];

/** Starts a browser. The caller closes it. */
export type Launch = () => Promise<Browser>;

/** Finds Chromium and returns a function that starts it. The error says what to install. */
export async function findChromium(options: BrowserOptions = {}): Promise<Launch> {
  const { chromium } = await loadOptional(
    "Running a page's scripts",
    "playwright-core",
    () => import("playwright-core"),
  );
  const named = options.executablePath ?? (process.env.TROPISM_CHROMIUM || undefined);
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  const usual = PROGRAMS.flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = (named ? [named] : [...usual, MAC_CHROME, chromium.executablePath()]).find(existsSync);
  if (!executablePath) {
    const fault = `Running a page's scripts needs Chromium, and there is none ${named ? `at ${named}` : "on the PATH"}.`;
    throw new InputError(`${fault} Install it, or give its path in TROPISM_CHROMIUM or browser.executablePath.`);
  }
  const chromiumSandbox = options.sandbox ?? process.getuid?.() !== 0;
  // The application handles signals. Chromium exits with this process anyway, because its pipe closes.
  const signals = { handleSIGINT: false, handleSIGTERM: false, handleSIGHUP: false };
  return () =>
    chromium
      .launch({ executablePath, chromiumSandbox, args: [...OFFLINE_FLAGS, "--disable-gpu"], ...signals })
      .catch((cause) => {
        const fix = "In a container, it may need browser.sandbox: false.";
        throw new InputError(`${executablePath} did not start: ${messageOf(cause).split("\n")[0]}. ${fix}`, { cause });
      });
}
