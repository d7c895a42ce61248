# For a scrape job named grantlog, whose targets are the services' --listen addresses.
groups:
  - name: grantlog
    rules:
      - alert: GrantlogServiceDown
        expr: up{job="grantlog"} == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not answer."}

      - alert: GrantlogNoSequencer
        expr: absent(grantlog_entries_total{service="sequencer"})
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No sequencer runs, so no access can be granted or revoked."}

      - alert: GrantlogNoProjector
        expr: absent(grantlog_entries_total{service="projector"})
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "No projector runs, so every check fails."}

      - alert: GrantlogOrganizationUnavailable
        expr: grantlog_orgs_unavailable > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses {{ $value }} organizations: a log is broken or out of reach."
          description: "Its trace names the organization and the entry. Run `grantlog doctor`, then `grantlog verify`."

      - alert: GrantlogRequestsFailing
        expr: |
          sum by (service) (rate(grantlog_refusals_total{code="UNAVAILABLE"}[5m]))
            / sum by (service) (rate(grantlog_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Over 1% of the {{ $labels.service }}'s requests get UNAVAILABLE."}

      - alert: GrantlogLag
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(grantlog_lag_seconds_bucket[5m]))) > 2
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Entries take over two seconds to reach {{ $labels.instance }}, or its clock is off."}

      - alert: GrantlogSlowChecks
        expr: histogram_quantile(0.99, sum by (le) (rate(grantlog_request_seconds_bucket{verb="check"}[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "One check in a hundred takes over 100 ms."}

      - alert: GrantlogDecisionsDropped
        expr: increase(grantlog_decisions_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has left a gap in the decision log."}

      - alert: GrantlogWebhookFailing
        expr: increase(grantlog_webhook_failures_total[30m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The webhook has missed an alert. `grantlog alerts` has them all."}
