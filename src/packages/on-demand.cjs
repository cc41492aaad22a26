// Packages that are slow to load, and are needed synchronously if at all. This file is CommonJS, and ships as it is,
// because an application's bundler can follow a `require` here, and not one made by `createRequire`.

exports.loadManifest = () => require("tropism/package.json");
// The same engine without the file loaders, whose optional and computed requires make bundlers warn.
exports.loadNunjucks = () => require("nunjucks/browser/nunjucks.js");
exports.loadOpossum = () => require("opossum");
exports.loadPino = () => require("pino");
exports.loadPrices = () => require("@pydantic/genai-prices");
exports.loadPromClient = () => require("prom-client");
exports.loadStopwords = () => require("stopword");

exports.loadLibsql = () => {
  try {
    // webpack cannot bundle a native addon, and drops the other branch. Turbopack leaves this package outside by itself.
    return typeof __webpack_require__ === "function" ? __non_webpack_require__("libsql") : require("libsql");
  } catch (error) {
    // biome-ignore lint/complexity/noUselessCatch: bundlers accept a missing package only inside a `try`.
    throw error;
  }
};
