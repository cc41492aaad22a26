import { z } from "zod";
import { checkOptions } from "../../errors/issues.js";

/** Whom a runtime's policies learn for, and how many of them it keeps in memory. */
export interface PolicyOptions {
  /**
   * Gives each tenant a policy of their own, named `flow/choice@tenant`: for every choice, or for those listed, such as
   * `["support/route"]`. Default: what `TROPISM_POLICIES_PER_TENANT` says, or else all tenants share each policy.
   */
  perTenant?: boolean | readonly string[] | undefined;
  /** The most policies that stay in memory. Default: 1,000. */
  maxLoaded?: number | undefined;
  /** The most memory that they take together, by an estimate. Default: 500,000,000. */
  maxBytes?: number | undefined;
  /** How long a policy stays in memory unused, while others are in use. Default: an hour. */
  idleMs?: number | undefined;
}

const NAMES = 'expected true, false, or names of policies, such as "support/route"';
const perTenantSchema = z.union([z.boolean(), z.array(z.string().regex(/.\/./, NAMES))], NAMES);
const limit = z.union([z.number().positive(), z.literal(Number.POSITIVE_INFINITY)], "expected a number above 0");

/** Checks `PolicyOptions`. */
export const policyOptionsSchema = z.strictObject({
  perTenant: perTenantSchema.optional(),
  maxLoaded: limit.optional(),
  maxBytes: limit.optional(),
  idleMs: limit.optional(),
});

export function withDefaults({ perTenant, maxLoaded = 1000, maxBytes = 500e6, idleMs = 3_600_000 }: PolicyOptions) {
  return { perTenant: perTenant ?? perTenantInEnvironment(), maxLoaded, maxBytes, idleMs };
}

function perTenantInEnvironment(): boolean | string[] {
  const text = process.env.TROPISM_POLICIES_PER_TENANT?.trim() || "false";
  const given = /^(true|false)$/i.test(text) ? /true/i.test(text) : text.split(",").map((name) => name.trim());
  const schema = z.object({ TROPISM_POLICIES_PER_TENANT: perTenantSchema });
  checkOptions("the environment", schema, { TROPISM_POLICIES_PER_TENANT: given });
  return given;
}
