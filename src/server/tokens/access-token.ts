// An access token is valid while its record is in the store, so revoking one is deleting that record. The token holds a
// random key and the store only its digest. So a copy of the store, which has the signing secret, gives nobody a token.

import { randomBytes } from "node:crypto";
import { z } from "zod";
import { NotFoundError } from "../../errors/base.js";
import { checkOptions } from "../../errors/issues.js";
import { hasIdentity, type Identity, identityOf, identityShape, nameSchema } from "../../flow/index.js";
import { END_USER, identityLabel, identityLabels, labels, TOKEN } from "../../journal/index.js";
import { internalsOf, type Runtime, type RuntimeInternals } from "../../runtime/index.js";
import { decodeRecord, digest, eachLog, encodeRecord, type LogInfo } from "../../store/index.js";
import { OPERATOR, ROLES, type Role } from "./roles.js";
import { claimsOf, DAY_MS, lifetimeSchema, secretOf, sign } from "./signing.js";

/** What `createToken` takes. With a `tenant`, a `user` or both, the token reaches only their data. */
export interface TokenOptions extends Identity {
  /** Who holds it. What they approve, rate, cancel or change is recorded under this name. */
  name: string;
  /** What its holder may do. */
  roles: readonly Role[];
  /** Default: 30 days. At most a year. */
  expiresInMs?: number | undefined;
}

/** An access token as listings show it. Times are milliseconds since the epoch. */
export interface TokenInfo extends Identity {
  /** For `revokeToken`. It is no secret. */
  id: string;
  /** Who holds it. */
  name: string;
  roles: Role[];
  createdAt: number;
  expiresAt: number;
}

/** Tells an access token from a credential of the application that the server is mounted in. */
export const TOKEN_PREFIX = "tropism_";
const EXPIRED_PER_SWEEP = 20;

/** Checks `TokenOptions`. */
export const accessOptionsSchema = z
  .strictObject({
    name: nameSchema.refine((name) => name !== OPERATOR && name !== END_USER, "this name is Tropism's own"),
    roles: z.array(z.enum(ROLES)).min(1, `expected at least one of ${ROLES.join(", ")}`),
    ...identityShape,
    expiresInMs: lifetimeSchema.default(30 * DAY_MS),
  })
  .refine(
    (options) => !(options.roles.includes("manage") && hasIdentity(options)),
    'all tenants share the policies, so a token with a user or a tenant cannot have the role "manage"',
  );
const claimsSchema = z.object({ key: z.string() });

/** It starts with a letter, since a command would take a leading dash for an option. */
const idOf = (key: string) => `t${digest(key, 21)}`;
const infoOf = ({ id, head }: LogInfo): TokenInfo => {
  const { name, roles, createdAt, expiresAt, ...rest } = decodeRecord<TokenInfo>(head, `The token "${id}"`);
  return { id, name, roles, ...identityOf(rest), createdAt, expiresAt };
};

/**
 * Issues a token for the server's API and the studio. Every server on the same store takes it. `token` is not stored,
 * so it cannot be read again.
 *
 * @example
 * const { token } = await createToken(runtime, { name: "acme-backend", roles: ["run", "read"], tenant: "acme" });
 */
export async function createToken(runtime: Runtime, options: TokenOptions): Promise<TokenInfo & { token: string }> {
  const { services, calls } = internalsOf("createToken", runtime);
  const { name, roles, expiresInMs, ...owner } = checkOptions("createToken", accessOptionsSchema, options);
  // A variable that was never set must not give a token for every tenant.
  for (const part of ["user", "tenant"] as const) {
    if (part in options) checkOptions("createToken", z.object({ [part]: nameSchema }), options);
  }
  const store = services.store.direct;
  return calls.track(async () => {
    const secret = await secretOf(store);
    const [key, createdAt] = [randomBytes(24).toString("base64url"), Date.now()];
    const expiresAt = createdAt + Math.ceil(expiresInMs);
    const record = { name, roles: [...new Set(roles)], ...identityOf(owner), createdAt, expiresAt };
    // Tokens are grouped by lifetime, so that one short listing finds those of the group that have expired.
    const longestMs = 2 ** Math.ceil(Math.log2(expiresInMs));
    const label = `lasts:${longestMs}`;
    const after = { createdAt: createdAt - longestMs, id: "" };
    const old = await store.list(TOKEN, { label, after, limit: EXPIRED_PER_SWEEP });
    const head = { value: encodeRecord(record), labels: [label, labels.by(name), ...identityLabels(owner)] };
    await store.commit([
      { kind: TOKEN, id: idOf(key), head },
      ...old.filter((log) => infoOf(log).expiresAt <= createdAt).map(({ id }) => ({ kind: TOKEN, id, remove: true })),
    ]);
    return { id: idOf(key), ...record, token: TOKEN_PREFIX + sign({ key }, secret, expiresAt) };
  });
}

/**
 * The access tokens that are valid now, newest first: all, or those that are bound to a user or a tenant.
 *
 * @example
 * const tokens = await listTokens(runtime, { tenant: "acme" });
 */
export async function listTokens(runtime: Runtime, owner: Identity = {}): Promise<TokenInfo[]> {
  const { services, calls } = internalsOf("listTokens", runtime);
  const label = identityLabel(checkOptions("listTokens", z.strictObject(identityShape), owner));
  return calls.track(async () => {
    const found: TokenInfo[] = [];
    for await (const log of eachLog(services.store.direct, TOKEN, { label })) found.push(infoOf(log));
    return found.filter(({ expiresAt }) => expiresAt > Date.now());
  });
}

/**
 * Revokes an access token by its id. Every server refuses its next request.
 *
 * @example
 * for (const { id } of await listTokens(runtime, { tenant: "acme" })) await revokeToken(runtime, id);
 */
export async function revokeToken(runtime: Runtime, id: string): Promise<void> {
  const internals = internalsOf("revokeToken", runtime);
  // The message leaves the id out, since the caller may have given the token itself.
  if (!nameSchema.safeParse(id).success || !(await findToken(internals, id))) {
    throw new NotFoundError("No valid token has that id. listTokens and `tropism token list` give the ids.");
  }
  await internals.calls.track(() => internals.services.store.direct.commit([{ kind: TOKEN, id, remove: true }]));
}

/** The id of a token that this store has signed. It may have been revoked since. */
export async function signedId(internals: RuntimeInternals, token: string): Promise<string | undefined> {
  const claims = await claimsOf(internals, token.slice(TOKEN_PREFIX.length), claimsSchema);
  return claims && idOf(claims.key);
}

/** The token with this id, unless it has expired or was revoked. */
export async function findToken({ services, calls }: RuntimeInternals, id: string): Promise<TokenInfo | undefined> {
  const log = await calls.track(() => services.store.direct.read(TOKEN, id));
  const info = log && infoOf(log);
  return info && info.expiresAt > Date.now() ? info : undefined;
}
