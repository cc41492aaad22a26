// With OpenTelemetry's SDK recording every span.

import { startTelemetry } from "../../../dist/telemetry.js";
import { spanCounter } from "./span-counter.mjs";

const telemetry = startTelemetry({ traceExporter: spanCounter });

export const countSpans = () => telemetry.flush().then(() => spanCounter.count);
export * from "./tropism.mjs";
