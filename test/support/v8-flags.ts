/** Settings of V8 that make a long process cheaper. A short one loses by them, since Node must compile itself anew. */
export const V8_FLAGS = [
  // Fewer collections of short-lived objects, which the simulations make by the million.
  ...["--min-semi-space-size=32", "--max-semi-space-size=64"],
  // By default V8 optimises much code that a test soon leaves. Newer versions have no such flag.
  ...(process.version.startsWith("v20.") ? ["--interrupt-budget=250000"] : []),
  "--max-inlined-bytecode-size-cumulative=300",
  // Code that one file has warmed up stays compiled for the next.
  "--no-flush-bytecode",
];
