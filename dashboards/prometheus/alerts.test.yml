# Shows each alert firing, and silent on figures that come close: promtool test rules alerts.test.yml
# The tests read the ALERTS series, so that rewording a runbook breaks none of them.
rule_files:
  - alerts.yml
evaluation_interval: 1m

tests:
  - name: TropismRunsFailing
    interval: 1m
    input_series:
      - { series: 'tropism_runs_total{flow="bad",outcome="failed"}', values: 0+6x20 }
      - { series: 'tropism_runs_total{flow="bad",outcome="completed"}', values: 0+94x20 }
      - { series: 'tropism_runs_total{flow="fine",outcome="failed"}', values: 0+4x20 }
      - { series: 'tropism_runs_total{flow="fine",outcome="completed"}', values: 0+96x20 }
      - { series: 'tropism_runs_total{flow="fine",outcome="cancelled"}', values: 0+50x20 }
      - { series: 'tropism_runs_total{flow="once",outcome="failed"}', values: 0x4 1x15 }
    promql_expr_test:
      - { expr: &firing 'sum without (alertstate, severity) (ALERTS{alertstate="firing"})', eval_time: 3m }
      - expr: *firing
        eval_time: 15m
        exp_samples: [{ labels: '{alertname="TropismRunsFailing",flow="bad"}', value: 1 }]
      - { expr: 'max_over_time(ALERTS{alertstate="firing",flow="once"}[20m])', eval_time: 20m }

  - name: TropismRunsSlow
    interval: 1m
    input_series:
      - { series: 'tropism_run_duration_seconds_bucket{flow="bad",le="10"}', values: 0+980x20 }
      - { series: 'tropism_run_duration_seconds_bucket{flow="bad",le="30"}', values: 0+1000x20 }
      - { series: 'tropism_run_duration_seconds_bucket{flow="bad",le="+Inf"}', values: 0+1000x20 }
      - { series: 'tropism_run_duration_seconds_bucket{flow="fine",le="10"}', values: 0+995x20 }
      - { series: 'tropism_run_duration_seconds_bucket{flow="fine",le="30"}', values: 0+1000x20 }
      - { series: 'tropism_run_duration_seconds_bucket{flow="fine",le="+Inf"}', values: 0+1000x20 }
    promql_expr_test:
      - { expr: *firing, eval_time: 8m }
      - expr: *firing
        eval_time: 15m
        exp_samples: [{ labels: '{alertname="TropismRunsSlow",flow="bad"}', value: 1 }]

  - name: TropismSpendHigh
    interval: 1m
    input_series:
      # $90 an hour for two hours, and then $120. Neither process passes $100 alone.
      - { series: 'tropism_cost_usd_total{instance="a",model="m"}', values: 0+1x180 }
      - { series: 'tropism_cost_usd_total{instance="b",model="m"}', values: 0+0.5x120 61+1x59 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2h }
      - expr: *firing
        eval_time: 3h
        exp_samples: [{ labels: '{alertname="TropismSpendHigh"}', value: 1 }]

  - name: TropismBudgetNearlySpent
    interval: 1m
    input_series:
      # Two processes report one budget. Added up, $7.90 of $10 would pass for $15.80.
      - { series: 'tropism_budget_spent_usd{instance="a",budget="day"}', values: 7.9x4 8x5 }
      - { series: 'tropism_budget_spent_usd{instance="b",budget="day"}', values: 7.9x4 8x5 }
      - { series: 'tropism_budget_limit_usd{instance="a",budget="day"}', values: 10x10 }
      - { series: 'tropism_budget_limit_usd{instance="b",budget="day"}', values: 10x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 3m }
      - expr: *firing
        eval_time: 8m
        exp_samples: [{ labels: '{alertname="TropismBudgetNearlySpent",budget="day"}', value: 1 }]

  - name: TropismCacheHitsLow
    interval: 1m
    input_series:
      - { series: 'tropism_cache_lookups_total{model="bad",result="hit"}', values: 0+45x60 }
      - { series: 'tropism_cache_lookups_total{model="bad",result="miss"}', values: 0+55x60 }
      - { series: 'tropism_cache_lookups_total{model="fine",result="hit"}', values: 0+55x60 }
      - { series: 'tropism_cache_lookups_total{model="fine",result="miss"}', values: 0+45x60 }
      - { series: 'tropism_cache_lookups_total{model="quiet",result="hit"}', values: 0x60 }
      - { series: 'tropism_cache_lookups_total{model="quiet",result="miss"}', values: 0+0.5x60 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m }
      - expr: *firing
        eval_time: 1h
        exp_samples: [{ labels: '{alertname="TropismCacheHitsLow",model="bad"}', value: 1 }]

  - name: TropismBreakerOpen
    interval: 1m
    input_series:
      - { series: 'tropism_breaker_state{instance="a",breaker="bad"}', values: 0 2 1 2 2 0 }
      - { series: 'tropism_breaker_state{instance="b",breaker="bad"}', values: 0x5 }
      - { series: 'tropism_breaker_state{instance="a",breaker="brief"}', values: 0 0 0 2 0 0 }
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples: [{ labels: '{alertname="TropismBreakerOpen",breaker="bad"}', value: 1 }]
      - { expr: *firing, eval_time: 5m }

  - name: TropismRewardFalling
    interval: 1m
    input_series:
      # Ten ratings a minute. After three hours, one mean goes from 0.6 to -0.2 and the other to 0.5.
      - { series: 'tropism_rewards_total{flow="bad",basis="ratings"}', values: 0+10x300 }
      - { series: 'tropism_reward_magnitude_total{flow="bad",basis="ratings",sign="positive"}', values: 0+8x180 1444+4x119 }
      - { series: 'tropism_reward_magnitude_total{flow="bad",basis="ratings",sign="negative"}', values: 0+2x180 366+6x119 }
      - { series: 'tropism_rewards_total{flow="fine",basis="ratings"}', values: 0+10x300 }
      - { series: 'tropism_reward_magnitude_total{flow="fine",basis="ratings",sign="positive"}', values: 0+8x180 1447+7x119 }
      - { series: 'tropism_reward_magnitude_total{flow="fine",basis="ratings",sign="negative"}', values: 0+2x300 }
    promql_expr_test:
      - { expr: *firing, eval_time: 3h }
      - expr: *firing
        eval_time: 4h30m
        exp_samples: [{ labels: '{alertname="TropismRewardFalling",flow="bad",basis="ratings"}', value: 1 }]

  - name: TropismQueueStuck
    interval: 1m
    input_series:
      - { series: 'tropism_queue_runs{queue="bad",state="queued"}', values: 3x20 }
      - { series: 'tropism_queue_runs{queue="bad",state="running"}', values: 0x20 }
      - { series: 'tropism_queue_runs{queue="busy",state="queued"}', values: 900x20 }
      - { series: 'tropism_queue_runs{queue="busy",state="running"}', values: 1x20 }
      - { series: 'tropism_queue_runs{queue="idle",state="queued"}', values: 0x20 }
      - { series: 'tropism_queue_runs{queue="idle",state="running"}', values: 0x20 }
    promql_expr_test:
      - { expr: *firing, eval_time: 4m }
      - expr: *firing
        eval_time: 15m
        exp_samples: [{ labels: '{alertname="TropismQueueStuck",queue="bad"}', value: 1 }]

  - name: TropismQueueSlow
    interval: 1m
    input_series:
      - { series: 'tropism_queue_wait_seconds_bucket{flow="bad",le="60"}', values: 0+94x20 }
      - { series: 'tropism_queue_wait_seconds_bucket{flow="bad",le="180"}', values: 0+100x20 }
      - { series: 'tropism_queue_wait_seconds_bucket{flow="bad",le="+Inf"}', values: 0+100x20 }
      - { series: 'tropism_queue_wait_seconds_bucket{flow="fine",le="60"}', values: 0+96x20 }
      - { series: 'tropism_queue_wait_seconds_bucket{flow="fine",le="180"}', values: 0+100x20 }
      - { series: 'tropism_queue_wait_seconds_bucket{flow="fine",le="+Inf"}', values: 0+100x20 }
    promql_expr_test:
      - { expr: *firing, eval_time: 8m }
      - expr: *firing
        eval_time: 15m
        exp_samples: [{ labels: '{alertname="TropismQueueSlow",flow="bad"}', value: 1 }]

  - name: TropismWorkersDying
    interval: 1m
    input_series:
      - { series: 'tropism_queue_incidents_total{flow="bad",kind="takeover"}', values: 0+1x20 }
      - { series: 'tropism_queue_incidents_total{flow="once",kind="takeover"}', values: 0x2 50x17 }
    promql_expr_test:
      - { expr: *firing, eval_time: 8m }
      - expr: *firing
        eval_time: 15m
        exp_samples: [{ labels: '{alertname="TropismWorkersDying",flow="bad"}', value: 1 }]

  - name: TropismRunSetAside
    interval: 1m
    input_series:
      - { series: 'tropism_queue_incidents_total{flow="bad",kind="set_aside"}', values: 0x4 1x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples: [{ labels: '{alertname="TropismRunSetAside",flow="bad"}', value: 1 }]
      - { expr: *firing, eval_time: 25m }

  - name: TropismFlowMissing
    interval: 1m
    input_series:
      - { series: 'tropism_queue_incidents_total{flow="bad",kind="passed"}', values: 0+12x40 }
      - { series: 'tropism_queue_incidents_total{flow="deploying",kind="passed"}', values: 0+12x20 240x19 }
    promql_expr_test:
      - { expr: *firing, eval_time: 25m }
      - expr: *firing
        eval_time: 35m
        exp_samples: [{ labels: '{alertname="TropismFlowMissing",flow="bad"}', value: 1 }]
