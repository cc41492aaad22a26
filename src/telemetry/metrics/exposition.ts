import type { Metric, Registry, RegistryContentType } from "prom-client";
import { loadPromClient } from "../../packages/on-demand.cjs";

/** After this long with no scrape, a series that is new to a scraper may hold old counts, so it is not sent as zero. */
const RECENT_MS = 300_000;
const MAX_SCRAPERS = 8;

interface Family {
  name: string;
  type: string;
  values: { labels: Record<string, unknown>; value: number }[];
}

/** Writes a registry out in either format, and leaves the registry as it is. */
export class Exposition {
  readonly #registry: Registry;
  readonly #startedAt: number;
  /** Each scraper's last scrape, and the series that it was sent. The least recent scraper is first. */
  readonly #scrapers = new Map<string, { at: number; seen: Set<string> }>();

  /** `startedAt` is when the registry began to count. */
  constructor(registry: Registry, startedAt: number) {
    this.#registry = registry;
    this.#startedAt = startedAt;
  }

  /** Only OpenMetrics can carry exemplars. A `scraper` gets each series as zero the first time. */
  async write(openMetrics: boolean, scraper: string | undefined): Promise<{ contentType: string; text: string }> {
    const current = (await this.#registry.getMetricsAsJSON()) as unknown as Family[];
    const families = scraper === undefined ? current : this.#zeroFirst(current, scraper);
    // Writing OpenMetrics renames a registry's counters permanently, so a copy is written.
    const prom = loadPromClient();
    const copy = new prom.Registry<RegistryContentType>();
    copy.setContentType(openMetrics ? prom.openMetricsContentType : prom.prometheusContentType);
    for (const family of families) {
      const name = openMetrics && family.type === "counter" ? family.name.replace(/_total$/, "") : family.name;
      copy.registerMetric({ name: family.name, get: async () => ({ ...family, name }) } as unknown as Metric);
    }
    return { contentType: copy.contentType, text: await copy.metrics() };
  }

  /**
   * rate() and increase() measure from a series' first sample, so they miss what was counted before it, such as
   * the first calls to a model. If the first sample is zero, the next scrape shows those counts as an increase.
   */
  #zeroFirst(families: Family[], scraper: string): Family[] {
    const { at, seen } = this.#scrapers.get(scraper) ?? { at: this.#startedAt, seen: new Set<string>() };
    const isRecent = Date.now() - at < RECENT_MS;
    const sent = new Set<string>();
    this.#scrapers.delete(scraper);
    this.#scrapers.set(scraper, { at: Date.now(), seen: sent });
    for (const stale of [...this.#scrapers.keys()].slice(0, -MAX_SCRAPERS)) this.#scrapers.delete(stale);

    return families.map((family) => {
      // The user's own metrics may mirror totals that began before this process did.
      if (family.type === "gauge" || !/^(tropism|gen_ai)_/.test(family.name)) return family;
      const values = family.values.map((sample) => {
        const { le: _bucket, ...labels } = sample.labels;
        const series = family.name + JSON.stringify(labels);
        sent.add(series);
        return isRecent && !seen.has(series) ? { ...sample, value: 0, exemplar: undefined } : sample;
      });
      return { ...family, values };
    });
  }
}
