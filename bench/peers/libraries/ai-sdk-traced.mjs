// With the AI SDK's telemetry, recorded by OpenTelemetry's SDK.

import { OpenTelemetry } from "@ai-sdk/otel";
import { BatchSpanProcessor, NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
import { registerTelemetry } from "ai";
import { spanCounter } from "./span-counter.mjs";

const provider = new NodeTracerProvider({ spanProcessors: [new BatchSpanProcessor(spanCounter)] });
provider.register();
registerTelemetry(new OpenTelemetry());

export const countSpans = () => provider.forceFlush().then(() => spanCounter.count);
export * from "./ai-sdk.mjs";
