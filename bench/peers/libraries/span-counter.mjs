/** An OpenTelemetry exporter that counts spans and drops them. */
export const spanCounter = {
  count: 0,
  export(spans, done) {
    spanCounter.count += spans.length;
    done({ code: 0 });
  },
  shutdown: async () => {},
};
