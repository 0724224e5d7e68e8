# Prometheus alert rules for the metrics of prometheus_sysctl_exporter(8). RfibMissing takes every
# FreeBSD machine for one that should run rfib: give it the labels of those that do.
groups:
  - name: rfib
    rules:
      - alert: RfibMismatch
        expr: sysctl_net_route_algo_rfib_fib_new_mismatches > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.family }} FIB {{ $labels.fib }} disagreed with the radix tree; run rfibctl report"
      - alert: RfibInternalError
        expr: sysctl_net_route_algo_rfib_broken_invariants > 0
        labels: {severity: critical}
        annotations:
          summary: "rfib met an internal error; run rfibctl report"
      - alert: RfibCapReached
        expr: sysctl_net_route_algo_rfib_fib_cap_reached == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.family }} FIB {{ $labels.fib }} has reached max_bytes or max_total_bytes"
      - alert: RfibUnbuiltChunks
        expr: sysctl_net_route_algo_rfib_fib_unbuilt_chunks > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.family }} FIB {{ $labels.fib }} has chunks that are not built"
      - alert: RfibLookupsWait
        expr: increase(sysctl_net_route_algo_rfib_fib_total_tree_lookups[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Lookups in {{ $labels.family }} FIB {{ $labels.fib }} keep asking the radix tree"
      - alert: RfibAuditOverdue
        expr: sysctl_net_route_algo_rfib_fib_audit_age > 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.family }} FIB {{ $labels.fib }} has had no full audit for an hour"
      - alert: RfibMissing
        expr: sysctl_net_route_algo_debug_level unless sysctl_net_route_algo_rfib_version
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The rfib module is not loaded"
      - alert: RfibUnused
        expr: >-
          sysctl_net_route_algo_rfib_configured == 0
          unless ignoring(fib, family) sysctl_net_route_algo_rfib_fib_bytes > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The rfib service has not started, and no FIB uses rfib"
      - alert: RfibMisconfigured
        expr: sysctl_net_route_algo_rfib_misconfigured_fibs > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A FIB is not on the structure that rc.conf names; run rfibctl check"
      - alert: RfibJailMismatch
        expr: sysctl_net_route_algo_rfib_jail_new_mismatches > 0
        labels: {severity: critical}
        annotations:
          summary: "A FIB of jail {{ $labels.jail }} disagreed with the radix tree; run rfibctl report"
      - alert: RfibJailUnwell
        expr: >-
          sysctl_net_route_algo_rfib_jail_misconfigured_fibs
          + sysctl_net_route_algo_rfib_jail_unbuilt_chunks > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A FIB of jail {{ $labels.jail }} is not built, or not as configured; run rfibctl check"
