import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { loadOptional } from "../../packages/optional-package.js";

/** A PNG is drawn at twice the size, for high-density screens, but with at most this many pixels. */
const MAX_PIXELS = 16_000_000;

const PACKAGES = "@viz-js/viz @resvg/resvg-wasm @fontsource/dejavu-sans";

const { resolve } = createRequire(import.meta.url);
const readFont = async () => readFile(resolve("@fontsource/dejavu-sans/files/dejavu-sans-latin-400-normal.woff2"));

/** Lays out DOT as SVG. */
export async function svgOf(dot: string): Promise<string> {
  const { instance } = await loadOptional("An image", PACKAGES, () => import("@viz-js/viz"));
  return (await instance()).renderString(dot, { format: "svg" });
}

/** Rasterises SVG. The font comes from a package, since WebAssembly cannot see the system's. */
export async function pngOf(svg: string): Promise<Uint8Array> {
  const { initWasm, Resvg } = await loadOptional("An image", PACKAGES, () => import("@resvg/resvg-wasm"));
  const face = await loadOptional("An image", PACKAGES, readFont);
  await initWasm(await readFile(resolve("@resvg/resvg-wasm/index_bg.wasm")));
  const font = { fontBuffers: [face], defaultFontFamily: "DejaVu Sans" };
  const { width, height } = new Resvg(svg, { font });
  const value = Math.min(2, Math.sqrt(MAX_PIXELS / (width * height)));
  return new Resvg(svg, { font, background: "white", fitTo: { mode: "zoom", value } }).render().asPng();
}
