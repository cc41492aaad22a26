# After changing a rule: promtool test rules alerts.test.yml
groups:
  - name: tropism
    rules:
      - alert: TropismRunsFailing
        # One failure leaves the window before the five minutes are up, so it wakes nobody however quiet the flow is.
        expr: |
          sum by (flow) (rate(tropism_runs_total{outcome=~"failed|interrupted"}[5m]))
            / sum by (flow) (rate(tropism_runs_total{outcome=~"completed|failed|interrupted"}[5m]))
            > 0.05
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of the runs of {{ $labels.flow }} are failing"
          runbook: >-
            The reliability dashboard shows which node or model fails, and with what error. List the runs with
            `tropism runs --status failed` and read one with `tropism show`. Once the cause is mended,
            `tropism resume` carries a run on from its last finished step.

      - alert: TropismRunsSlow
        expr: |
          histogram_quantile(0.99, sum by (flow, le) (rate(tropism_run_duration_seconds_bucket[5m]))) > 10
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The p99 run time of {{ $labels.flow }} is over 10 s"
          runbook: >-
            On the overview dashboard, click a high dot in "Run time" to open that run's trace. Look for retries, a slow
            model or tool, and waits for a rate limit. If this flow is meant to take longer, exclude it from the rule.

      - alert: TropismSpendHigh
        expr: sum(increase(tropism_cost_usd_total[1h])) > 100
        labels:
          severity: critical
        annotations:
          summary: 'Model calls cost ${{ printf "%.0f" $value }} in the last hour'
          runbook: >-
            The cost dashboard shows which model, and the overview which flow. A rise in cost per run means longer
            prompts or a loop; otherwise it is traffic. Stop a run with `tropism cancel`, and cap the rest with a
            budget. Unpriced calls are not in this figure.

      - alert: TropismBudgetNearlySpent
        # Every process on a store reports the same budget, so these are never summed.
        expr: max by (budget) (tropism_budget_spent_usd / (tropism_budget_limit_usd > 0)) >= 0.8
        labels:
          severity: warning
        annotations:
          summary: "The budget {{ $labels.budget }} is {{ $value | humanizePercentage }} spent"
          runbook: >-
            At 100%, calls are stopped or go to the cheaper model. The cost dashboard shows how fast it is going, and
            on what. Raise the limit if the spending is wanted.

      - alert: TropismCacheHitsLow
        # A share of a few look-ups means nothing.
        expr: |
          sum by (model) (increase(tropism_cache_lookups_total{result="hit"}[30m]))
            / (sum by (model) (increase(tropism_cache_lookups_total[30m])) >= 20)
            < 0.5
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "The cache of {{ $labels.model }} answers only {{ $value | humanizePercentage }} of its calls"
          runbook: >-
            Each process has its own cache, which a restart empties. If none has restarted, look for something new in
            the prompt that varies, such as a time or an id. Then try a higher ttlMs or maxEntries.

      - alert: TropismBreakerOpen
        # Half open counts too, or each probe would start the wait again.
        expr: max by (breaker) (tropism_breaker_state) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The breaker of {{ $labels.breaker }} is open"
          runbook: >-
            Calls to it fail at once, or go to their fallback. The reliability dashboard shows the errors that opened
            it. Check the service's status, and `tropism doctor`. It closes when a probe succeeds, and a probe needs a
            call, so with no traffic it stays open.

      - alert: TropismRewardFalling
        expr: tropism:reward:mean1d_before - tropism:reward:mean1h > 0.2
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: 'The mean reward of {{ $labels.flow }} from {{ $labels.basis }} has fallen by {{ printf "%.2f" $value }}'
          runbook: >-
            On the learning dashboard, see whether the options chosen have shifted. If they have, `tropism policy` can
            freeze the policy, pin an option or roll it back. If not, look for a change of prompt, model or traffic,
            and read the comments on runs that were rated badly.

      - alert: TropismQueueStuck
        # The waiting time is known only of runs that were taken, so it says nothing when no worker is left.
        expr: |
          max by (queue) (tropism_queue_runs{state="queued"}) > 0
            and max by (queue) (tropism_queue_runs{state="running"}) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} runs wait in the queue {{ $labels.queue }}, and none is at work"
          runbook: >-
            Check that workers are running, and `tropism doctor --queue URL` from where they are. `tropism queue` shows
            whether a rate limit is holding the runs back.

      - alert: TropismQueueSlow
        expr: histogram_quantile(0.95, sum by (flow, le) (rate(tropism_queue_wait_seconds_bucket[5m]))) > 60
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Runs of {{ $labels.flow }} wait {{ $value | humanizeDuration }} for a worker"
          runbook: >-
            If the depth is growing, add workers or raise their concurrency. `tropism queue` shows the limits over the
            fleet. Runs with a higher priority may be crowding these out.

      - alert: TropismWorkersDying
        # One death is over within the window, however many runs it had.
        expr: sum by (flow) (increase(tropism_queue_incidents_total{kind="takeover"}[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Runs of {{ $labels.flow }} keep being taken over from workers that died or froze"
          runbook: >-
            Look for workers that run out of memory, are killed before they have drained, or block their event loop
            for longer than the lease.

      - alert: TropismRunSetAside
        expr: sum by (flow) (increase(tropism_queue_incidents_total{kind="set_aside"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "A run of {{ $labels.flow }} kept killing workers, and was set aside"
          runbook: >-
            Search the studio's runs for "set aside". The step after its last completed one is the cause. Once that is
            mended, `tropism resume` carries on with it.

      - alert: TropismFlowMissing
        expr: sum by (flow) (rate(tropism_queue_incidents_total{kind="passed"}[5m])) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "Workers keep passing on runs of {{ $labels.flow }}, as they lack that form of it"
          runbook: >-
            `tropism runs --status queued` lists them. Deploy the version that they began with beside the new one, give
            the new one a migration, or cancel them.

  # A day of samples is too much to read every 15 seconds.
  - name: tropism-rewards
    interval: 1m
    rules:
      # Each mean needs 20 rewards.
      - record: tropism:reward:mean1h
        expr: |
          (
            sum by (flow, basis) (increase(tropism_reward_magnitude_total{sign="positive"}[1h]))
              - sum by (flow, basis) (increase(tropism_reward_magnitude_total{sign="negative"}[1h]))
          ) / (sum by (flow, basis) (increase(tropism_rewards_total[1h])) >= 20)
      - record: tropism:reward:mean1d_before
        expr: |
          (
            sum by (flow, basis) (increase(tropism_reward_magnitude_total{sign="positive"}[1d] offset 1h))
              - sum by (flow, basis) (increase(tropism_reward_magnitude_total{sign="negative"}[1d] offset 1h))
          ) / (sum by (flow, basis) (increase(tropism_rewards_total[1d] offset 1h)) >= 20)
