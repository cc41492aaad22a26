import { z } from "zod";
import { timeZoneSchema } from "../budget/options.js";
import { parseInput } from "../engine/index.js";
import { InputError, messageOf, NotFoundError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { didYouMean } from "../errors/suggest.js";
import { graphOf, identityOf, identityShape } from "../flow/index.js";
import { prioritySchema, withOneUser } from "../runtime/index.js";
import { decodeRecord, type Store } from "../store/index.js";
import type { Connections } from "./connections.js";
import { REMOVE_WHEN_DONE, type ScheduleJob, scheduledTime } from "./jobs.js";
import type { RedisQueue, Schedule } from "./queue.js";
import type { Scheduled } from "./schedule-inputs.js";

const optionsSchema = z.strictObject({
  name: z.string().regex(/^[\w.-]{1,64}$/, "expected letters, digits, dots, - and _"),
  cron: z.string().regex(/^\s*(@\w+|\S+(\s+\S+){4,5})\s*$/, 'expected a cron pattern, such as "0 9 * * 1-5"'),
  timeZone: timeZoneSchema.optional(),
  priority: prioritySchema,
  ...identityShape,
});

/** The methods of a queue that set, remove and list its schedules. */
export function scheduleMethods(
  connections: Connections,
): Pick<RedisQueue, "schedule" | "unschedule" | "listSchedules"> {
  const { inputs } = connections.address;
  return {
    async schedule(name, flow, input, options) {
      checkOptions("queue.schedule", optionsSchema, { ...options, name });
      const graph = graphOf(flow, "queue.schedule");
      const { input: withUser, user } = withOneUser(graph, input, options.user);
      parseInput(graph, withUser, true);
      const { cron, timeZone = "UTC", priority } = options;
      const repeat = { pattern: cron.trim(), tz: timeZone };
      return connections.use(async ({ queue, bull }) => {
        try {
          bull.defaultRepeatStrategy(Date.now(), repeat);
        } catch (cause) {
          throw new InputError(`"${cron}" is not a cron pattern that has a next time: ${messageOf(cause)}`, { cause });
        }
        const replaced = await queue.getJobScheduler(name);
        const data: ScheduleJob = {
          ...(await inputs.save(name, input, identityOf(options), user)),
          flow: graph.name,
          priority,
        };
        const job = await queue.upsertJobScheduler(name, repeat, { name: "schedule", data, opts: REMOVE_WHEN_DONE });
        await inputs.remove(replaced?.template?.data);
        return { name, flow: graph.name, cron: repeat.pattern, timeZone, nextAt: scheduledTime(job.id) };
      });
    },
    async unschedule(name) {
      const names = (await listSchedules(connections)).map((each) => each.name);
      if (!names.includes(name)) throw new NotFoundError(`No schedule is named "${name}".${didYouMean(name, names)}`);
      await connections.use(async ({ queue }) => {
        const removed = await queue.getJobScheduler(name);
        await queue.removeJobScheduler(name);
        await inputs.remove(removed?.template?.data);
      });
    },
    listSchedules: () => listSchedules(connections),
  };
}

/** Removes the schedules whose inputs have a label, and resolves how many. */
export async function unscheduleAll(connections: Connections, label: string, store: Store): Promise<number> {
  const { inputs } = connections.address;
  const found = await inputs.find(label, store);
  for (const { id, head } of found) {
    const { name = "" } = decodeRecord<Scheduled>(head, "A schedule's input");
    await connections.use(async ({ queue }) => {
      // The input may be for another queue's schedule of the same name.
      if ((await queue.getJobScheduler(name))?.template?.data?.inputId === id) await queue.removeJobScheduler(name);
    });
  }
  if (found.length) await inputs.removeAll(label, store);
  return found.length;
}

async function listSchedules(connections: Connections): Promise<Schedule[]> {
  const found = await connections.use(({ queue }) => queue.getJobSchedulers(0, -1, true));
  return found.map(({ key, template, pattern = "", tz = "UTC", next = 0 }) => ({
    name: key,
    flow: template?.data?.flow,
    cron: pattern,
    timeZone: tz,
    nextAt: next,
  }));
}
