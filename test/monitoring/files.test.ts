import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { dashboardFiles } from "../../scripts/dashboards/all.js";
import { runtime } from "../support/flows.js";
import { projectFile, workspace } from "../support/processes.js";
import { requireProgram } from "../support/services.js";
import { shipped } from "./stack.js";
import { output } from "./support.js";

const read = (path: string) => readFileSync(projectFile(path), "utf8");
const alerts = shipped("prometheus/alerts.yml").groups.flatMap(({ rules }) => rules.filter((rule) => rule.alert));

test.for(dashboardFiles)("$path is what `npm run dashboards` writes", ({ path, text }) => {
  expect(read(path)).toBe(text);
});

test("promtool accepts the configuration, and sees each alert both firing and silent", async (context) => {
  const promtool = requireProgram("promtool", context);
  const file = (name: string) => projectFile(`dashboards/prometheus/${name}`);
  expect(await output(promtool, ["check", "config", file("prometheus.yml")])).toContain("SUCCESS");
  expect(await output(promtool, ["test", "rules", file("alerts.test.yml")])).toContain("SUCCESS");

  expect(alerts).toHaveLength(12);
  const { tests } = shipped("prometheus/alerts.test.yml");
  for (const { alert, annotations } of alerts) {
    const cases = tests.find(({ name }) => name === alert).promql_expr_test;
    expect(cases.some(({ exp_samples }) => exp_samples?.[0].labels.includes(alert))).toBe(true);
    expect(cases.some(({ exp_samples }) => !exp_samples)).toBe(true);
    expect(Object.keys(annotations)).toEqual(["summary", "runbook"]);
  }
});

test("amtool accepts the configuration, and routes each severity", async (context) => {
  const amtool = requireProgram("amtool", context);
  const file = projectFile("dashboards/alertmanager/alertmanager.yml");
  expect(await output(amtool, ["check-config", file])).toContain("SUCCESS");
  for (const [severity, to] of Object.entries({ critical: "pagerduty,slack", warning: "slack", info: "email" })) {
    const args = ["config", "routes", "test", `--config.file=${file}`, `severity=${severity}`];
    expect((await output(amtool, args)).split("\n")[0]).toBe(to);
  }
});

test("the compose file is valid, mounts what is there, and listens only on loopback", async (context) => {
  const args = ["--file", projectFile("dashboards/compose.yaml"), "config", "--format", "json"];
  const { services } = JSON.parse(await output(requireProgram("docker-compose", context), args));
  const { prometheus, alertmanager, grafana, jaeger, ...others } = services;
  expect(others).toEqual({});
  expect(prometheus.command).toContain("--web.listen-address=127.0.0.1:9090");
  expect(alertmanager.command).toContain("--web.listen-address=127.0.0.1:9093");
  expect(alertmanager.command).toContain("--cluster.listen-address=");
  expect(grafana.environment.GF_SERVER_HTTP_ADDR).toBe("127.0.0.1");
  expect(new Set(jaeger.ports.map((port) => port.host_ip))).toEqual(new Set(["127.0.0.1"]));
  const { path } = shipped("grafana/provisioning/dashboards/tropism.yaml").providers[0].options;
  expect(grafana.volumes.find(({ target }) => target === path).source).toBe(
    projectFile("dashboards/grafana/dashboards"),
  );
});

test("the fleet's services publish on loopback what Prometheus scrapes, with flags that the command has", async (context) => {
  const args = ["--file", projectFile("dashboards/compose.yaml"), "--profile", "fleet", "config", "--format", "json"];
  const { services } = JSON.parse(await output(requireProgram("docker-compose", context), args));
  const own = ["server", "worker-1", "worker-2"].map((name) => services[name]);
  const ports = own.flatMap((service) => service.ports);
  expect([new Set(ports.map((port) => port.host_ip)), services.redis.ports, services.postgres.ports]).toEqual([
    new Set(["127.0.0.1"]),
    undefined,
    undefined,
  ]);
  const scraped = shipped("prometheus/prometheus.yml").scrape_configs[0].static_configs[1].targets;
  expect(ports.filter(({ target }) => target === 9464).map(({ published }) => `127.0.0.1:${published}`)).toEqual(
    scraped,
  );
  // The workers have one command.
  for (const command of new Map(own.map(({ command }) => [String(command), command])).values())
    expect((await workspace().start(command, { TROPISM_QUEUE: "redis://unused" }).ended).stderr).toMatch(/flow\.yaml/);
});

test("Grafana is told to link an exemplar's trace id to Jaeger", () => {
  const [prometheus, jaeger] = shipped("grafana/provisioning/datasources/tropism.yaml").datasources;
  const [explore, direct] = prometheus.jsonData.exemplarTraceIdDestinations.map(
    ({ url }) => new URL(url.replace(/\$\$\{__value\.raw\}/, "abc123"), "http://127.0.0.1"),
  );
  // A query with no queryType is a look-up by trace id.
  expect(Object.values(JSON.parse(explore.searchParams.get("panes")))).toEqual([
    { datasource: jaeger.uid, queries: [{ refId: "A", query: "abc123" }] },
  ]);
  expect(direct.href).toBe(`${jaeger.url}/trace/abc123`);
});

test("the manual lists every metric and alert", () => {
  const metrics = runtime().registry.getMetricsAsArray();
  const names = [...metrics.map(({ name }) => name), ...alerts.map(({ alert }) => alert)];
  expect(names.filter((name) => !read("docs/monitoring.md").includes(`| \`${name}\``))).toEqual([]);
});
