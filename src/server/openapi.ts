import { z } from "zod";
import { ownManifest } from "../packages/own-package.js";
import type { Route } from "./route.js";
import { error, named } from "./schemas.js";

/** The OpenAPI 3.1 document for these routes. */
export function openApiDocument(routes: readonly Route[]): object {
  // zod writes a $ref only between schemas in one registry, so each route's own schemas are added to it too.
  const registry = z.registry<{ id: string }>();
  for (const [id, schema] of named) registry.add(schema, { id });
  const refer = (id: string, schema: z.ZodType) => {
    if (!registry.has(schema)) registry.add(schema, { id });
    return { $ref: `#/components/schemas/${registry.get(schema)?.id}` };
  };

  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operationOf(route, refer) };
  }
  const converted = z.toJSONSchema(registry, {
    io: "input",
    unrepresentable: "any",
    uri: (id) => `#/components/schemas/${id}`,
  });
  const schemas = Object.entries(converted.schemas).map(([id, { $id: _id, $schema: _dialect, ...schema }]) => [
    id,
    schema,
  ]);
  return {
    openapi: "3.1.0",
    info: {
      title: "Tropism",
      version: ownManifest().version,
      description: "Start flows, follow their runs, and rate them.",
    },
    servers: [{ url: "." }],
    security: [{ token: [] }],
    paths,
    components: {
      schemas: Object.fromEntries(schemas),
      securitySchemes: {
        token: { type: "http", scheme: "bearer", description: "The operator's token, which may use every operation" },
        accessToken: {
          type: "http",
          scheme: "bearer",
          description: "A token with roles. An operation that takes one lists the roles that it must have",
        },
      },
    },
  };
}

/** Who may call an operation, for programs and in words. */
function accessOf({ isPublic, needs }: Route): object {
  if (isPublic) return { description: "It needs no token.", security: [] };
  if (!needs) return { description: "Only the operator's token may call it.", security: [{ token: [] }] };
  const roles = needs.roles.length ? `needs the roles: ${needs.roles.join(", ")}` : "needs no role";
  const bound = needs.bound ? "reaches only their data" : "is refused";
  return {
    description: `An access token ${roles}. One that is bound to a tenant or a user ${bound}.`,
    security: [{ token: [] }, { accessToken: needs.roles }],
    "x-bound-tokens": needs.bound !== undefined,
  };
}

function operationOf(route: Route, refer: (id: string, schema: z.ZodType) => object): object {
  const { name, path, summary, body, query, headers = {}, responses } = route;
  const id = name.replace(/^./, (first) => first.toUpperCase());
  const text = { type: "string" };
  const { properties = {}, required = [] } = query ? z.toJSONSchema(query, { unrepresentable: "any" }) : {};
  const parameters = [
    ...[...path.matchAll(/\{(\w+)\}/g)].map(([, each]) => ({ name: each, in: "path", required: true, schema: text })),
    ...Object.entries(properties).map(([each, schema]) => ({
      name: each,
      in: "query",
      required: required.includes(each),
      schema,
    })),
    ...Object.entries(headers).map(([each, description]) => ({ name: each, in: "header", description, schema: text })),
  ];
  const answers = Object.entries({ ...responses, default: { description: "An error", json: error } }).map(
    ([status, response]) => {
      const { description, json, events, text: isText } = response as Route["responses"][number];
      const content = {
        ...(json && { "application/json": { schema: refer(`${id}Response`, json) } }),
        ...(events && { "text/event-stream": { schema: refer(`${id}Event`, events) } }),
        ...(isText && { "text/plain": { schema: text } }),
      };
      return [status, json || events || isText ? { description, content } : { description }];
    },
  );
  return {
    operationId: name,
    summary,
    ...accessOf(route),
    parameters,
    ...(body && {
      requestBody: {
        required: !body.safeParse({}).success,
        content: { "application/json": { schema: refer(`${id}Request`, body) } },
      },
    }),
    responses: Object.fromEntries(answers),
  };
}
