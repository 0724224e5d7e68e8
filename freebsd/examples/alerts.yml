# Prometheus alert rules for the metrics of prometheus_sysctl_exporter(8).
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
