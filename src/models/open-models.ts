// The models that this process has open, so that a stored request can be sent again to the service that first had it.
// An application may open a model for each customer, so a request must never get another account's.

import { LRUCache } from "lru-cache";
import { digest } from "../store/index.js";
import type { Service } from "./adapter.js";
import type { OpenedModel } from "./model.js";

/** By service, by whom it is for, and by name. */
const models = new LRUCache<string, Pick<WeakRef<OpenedModel>, "deref">>({ max: 2000 });
/** Stands for a name that several models have. */
const SEVERAL = { deref: () => undefined };
const ANYONE = "*";
const usedBy = (tenant: string | undefined) => JSON.stringify(tenant ?? null);

const serviceKeys = new WeakMap<Service, string>();

/** Tells one address and account from another, and gives away neither. */
export function serviceKey(service: Service): string {
  if (!serviceKeys.has(service)) serviceKeys.set(service, digest(`${service.url?.href} ${service.account}`, 8));
  return serviceKeys.get(service) as string;
}

/**
 * Remembers a model for as long as the program holds it, and returns the function that notes a call for a tenant. The
 * account of one that runs the program's own code is unknown. So if several have its name, each serves only the tenants
 * that it has been called for.
 */
export function noteOpened(service: Service, model: OpenedModel, runsOwnCode: boolean) {
  const [held, at] = [new WeakRef(model), serviceKey(service)];
  const key = `${at} ${ANYONE} ${model.name}`;
  const earlier = models.get(key);
  if (runsOwnCode && earlier !== undefined) models.set(key, SEVERAL);
  else if (!earlier?.deref()) models.set(key, held);
  return (tenant: string | undefined) => void models.set(`${at} ${usedBy(tenant)} ${model.name}`, held);
}

/** The open models of one service that may take a tenant's request, by name. */
export function modelsAt(service: string, tenant: string | undefined): Map<string, OpenedModel> {
  const open = [ANYONE, usedBy(tenant)].flatMap((whom) =>
    [...models.entries()].flatMap(([key, held]) => (key.startsWith(`${service} ${whom} `) && held.deref()) || []),
  );
  return new Map(open.map((model) => [model.name, model]));
}
