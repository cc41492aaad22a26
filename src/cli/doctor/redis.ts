import { loadOptional } from "../../packages/optional-package.js";
import { redisSettings, redisTlsFault, redisUrl } from "../../store/index.js";
import { type CheckResult, failureReason } from "./check.js";

/** Whether a Redis answers, and is set to keep what it has acknowledged. */
export async function checkRedis(name: string, url: string, timeoutMs: number): Promise<CheckResult[]> {
  try {
    const { info, fsync } = await readSettings(url, timeoutMs);
    const warning = (detail: string, advice: string): CheckResult => ({ name, status: "warning", detail, advice });
    const faults = [
      info.aof_enabled !== "1" &&
        warning("appendonly is off: a restart loses all since the last snapshot", "Set appendonly yes."),
      info.aof_enabled === "1" &&
        fsync !== "always" &&
        warning(
          fsync ? `appendfsync is ${fsync}: a power cut loses the latest writes` : "appendfsync cannot be read",
          "Set appendfsync always.",
        ),
      info.aof_last_write_status === "err" && warning("the append-only file cannot be written", "Check the disk."),
      info.maxmemory_policy !== "noeviction" &&
        warning(
          `maxmemory-policy is ${info.maxmemory_policy}: keys may be evicted`,
          "Set maxmemory-policy noeviction.",
        ),
      info.role !== "master" && warning("it is a replica", "Give the primary's address."),
      info.cluster_enabled === "1" && warning("it is a cluster, which is not supported", "Use a single primary."),
      (info.redis_version ?? "").localeCompare("6.2", "en", { numeric: true }) < 0 &&
        warning("it is older than 6.2", "Upgrade Redis."),
    ].filter((fault) => fault !== false);
    return faults.length
      ? faults
      : [{ name, status: "ok", detail: `version ${info.redis_version}, set to lose nothing` }];
  } catch (error) {
    return [{ name, status: "failed", detail: failureReason(error), advice: "Check that it is up, and its URL." }];
  }
}

async function readSettings(url: string, timeoutMs: number) {
  const server = redisUrl("A queue or a store in Redis", url);
  const { Redis } = await loadOptional("Checking Redis", "ioredis", () => import("ioredis"));
  const settings = redisSettings("doctor", server, undefined);
  const client = new Redis({
    ...settings,
    lazyConnect: true,
    retryStrategy: null,
    connectTimeout: timeoutMs,
    commandTimeout: timeoutMs,
    protocol: 2,
  });
  let fault: unknown;
  client.on("error", (error) => {
    fault ??= error;
  });
  try {
    await client.connect();
    const info: Record<string, string | undefined> = Object.fromEntries(
      (await client.info()).split("\r\n").map((line) => line.split(":")),
    );
    // Hosted services often forbid CONFIG.
    const [, fsync] = (await client.call("config", "get", "appendfsync").catch(() => [])) as string[];
    return { info, fsync };
  } catch (error) {
    throw server.failure("STORE_UNAVAILABLE", redisTlsFault(fault) ?? "cannot be reached.", fault ?? error);
  } finally {
    client.disconnect();
  }
}
