# For promtool: each example rule is silent at first, and then fires.
rule_files:
  - ../../freebsd/examples/alerts.yml
tests:
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_fib_new_mismatches{fib="2",family="inet"}
        values: 0 0 1x20
    alert_rule_test:
      - {eval_time: 1m, alertname: RfibMismatch}
      - eval_time: 3m
        alertname: RfibMismatch
        exp_alerts:
          - exp_labels: {severity: critical, fib: "2", family: inet}
            exp_annotations: {summary: "inet FIB 2 disagreed with the radix tree; run rfibctl report"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_broken_invariants
        values: 0 0 1x20
    alert_rule_test:
      - {eval_time: 1m, alertname: RfibInternalError}
      - eval_time: 3m
        alertname: RfibInternalError
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "rfib met an internal error; run rfibctl report"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_fib_cap_reached{fib="2",family="inet"}
        values: 0 1 0 1x20
    alert_rule_test:
      - {eval_time: 2m, alertname: RfibCapReached}
      - eval_time: 5m
        alertname: RfibCapReached
        exp_alerts:
          - exp_labels: {severity: warning, fib: "2", family: inet}
            exp_annotations: {summary: "inet FIB 2 has reached max_bytes or max_total_bytes"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_fib_unbuilt_chunks{fib="2",family="inet"}
        values: 65536 0 9x20
    alert_rule_test:
      - {eval_time: 4m, alertname: RfibUnbuiltChunks}
      - eval_time: 8m
        alertname: RfibUnbuiltChunks
        exp_alerts:
          - exp_labels: {severity: warning, fib: "2", family: inet}
            exp_annotations: {summary: "inet FIB 2 has chunks that are not built"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_fib_total_tree_lookups{fib="2",family="inet"}
        values: 0 500x19 500+10x20
    alert_rule_test:
      - {eval_time: 15m, alertname: RfibLookupsWait}
      - eval_time: 35m
        alertname: RfibLookupsWait
        exp_alerts:
          - exp_labels: {severity: warning, fib: "2", family: inet}
            exp_annotations: {summary: "Lookups in inet FIB 2 keep asking the radix tree"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_fib_audit_age{fib="2",family="inet"}
        values: 0+60x70
    alert_rule_test:
      - {eval_time: 59m, alertname: RfibAuditOverdue}
      - eval_time: 62m
        alertname: RfibAuditOverdue
        exp_alerts:
          - exp_labels: {severity: warning, fib: "2", family: inet}
            exp_annotations: {summary: "inet FIB 2 has had no full audit for an hour"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_debug_level
        values: 5x20
      - series: sysctl_net_route_algo_rfib_version
        values: 3000x5 stale
    alert_rule_test:
      - {eval_time: 5m, alertname: RfibMissing}
      - eval_time: 10m
        alertname: RfibMissing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The rfib module is not loaded"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_configured
        values: 0x20
      - series: sysctl_net_route_algo_rfib_fib_bytes{fib="2",family="inet"}
        values: 9x5 0x15
    alert_rule_test:
      - {eval_time: 5m, alertname: RfibUnused}
      - eval_time: 10m
        alertname: RfibUnused
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The rfib service has not started, and no FIB uses rfib"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_misconfigured_fibs
        values: 0 1 0 1x20
    alert_rule_test:
      - {eval_time: 2m, alertname: RfibMisconfigured}
      - eval_time: 6m
        alertname: RfibMisconfigured
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A FIB is not on the structure that rc.conf names; run rfibctl check"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_jail_new_mismatches{jail="3"}
        values: 0 0 1x20
    alert_rule_test:
      - {eval_time: 1m, alertname: RfibJailMismatch}
      - eval_time: 3m
        alertname: RfibJailMismatch
        exp_alerts:
          - exp_labels: {severity: critical, jail: "3"}
            exp_annotations: {summary: "A FIB of jail 3 disagreed with the radix tree; run rfibctl report"}
  - interval: 1m
    input_series:
      - series: sysctl_net_route_algo_rfib_jail_misconfigured_fibs{jail="3"}
        values: 0 0 1x20
      - series: sysctl_net_route_algo_rfib_jail_unbuilt_chunks{jail="3"}
        values: 9 0x20
    alert_rule_test:
      - {eval_time: 4m, alertname: RfibJailUnwell}
      - eval_time: 8m
        alertname: RfibJailUnwell
        exp_alerts:
          - exp_labels: {severity: warning, jail: "3"}
            exp_annotations: {summary: "A FIB of jail 3 is not built, or not as configured; run rfibctl check"}
