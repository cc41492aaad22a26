import { board, chart } from "./parts.js";
import { FLOW, lastHour, meanReward, ratio } from "./queries.js";

// A policy is named "flow/choice".
const POLICY = 'policy=~"$flow/.+"';
const decisions = (by: string, more = "") => lastHour(`tropism_decisions_total{${POLICY}${more}}`, by);
// Every process on a store reports the same lift, so a sum would multiply it.
const lift = (bound: string) => `avg by (policy, basis) (tropism_policy_lift{${POLICY},bound="${bound}"})`;

/** Whether it is getting better. */
export const learning = board("learning", "learning and feedback", "Lift, rewards, ratings and decisions.", [
  chart(
    {
      title: "Lift over the holdout",
      unit: "none",
      description: "With its 95% interval. Learning helps when the low line is above zero. It needs a holdout.",
    },
    { "{{policy}} ({{basis}})": lift("estimate"), "{{policy}} low": lift("low"), "{{policy}} high": lift("high") },
  ),
  chart(
    { title: "With and without learning", unit: "none", description: "Mean reward of all runs made with a holdout." },
    { "{{policy}}: {{arm}}": `avg by (policy, basis, arm) (tropism_policy_mean_reward{${POLICY}})` },
  ),
  chart(
    { title: "Mean reward, last hour", unit: "none", description: "From -1 to 1. Ratings and scores are kept apart." },
    {
      "{{flow}} ratings": meanReward("ratings", lastHour, "flow"),
      "{{flow}} automatic scores": meanReward("scores", lastHour, "flow"),
    },
  ),
  chart(
    { title: "Ratings, last hour", unit: "short", description: "A rating that is changed is counted again." },
    { "{{sign}}": lastHour(`tropism_rewards_total{${FLOW},basis="ratings"}`, "sign") },
  ),
  chart(
    { title: "Options chosen, last hour", unit: "percentunit", description: "Each option's share of its policy." },
    {
      "{{policy}}: {{option}}": `${decisions("policy, option")} / on (policy) group_left () (${decisions("policy")} > 0)`,
    },
  ),
  chart(
    { title: "Decisions, last hour", unit: "short", description: "The holdout gets the policy as it was unlearnt." },
    { "{{policy}}: {{arm}}": decisions("policy, arm") },
  ),
  chart(
    {
      title: "Ratings per run, last hour",
      unit: "percentunit",
      description: "The fewer there are, the slower it learns.",
    },
    {
      "{{flow}}": ratio(
        lastHour(`tropism_rewards_total{${FLOW},basis="ratings"}`, "flow"),
        lastHour(`tropism_runs_total{${FLOW},outcome!="paused"}`, "flow"),
      ),
    },
  ),
]);
