# For `worker` and `serve` alike, scraped as the job `heliowatch`. rules.test.yml tests them.
groups:
  - name: heliowatch-sensors
    rules:
      # The engine has already waited for its evidence, so there is no `for`. Looking a minute back keeps an
      # alert from resolving while its region moves to another worker.
      - alert: SensorFault
        expr: max by (site, sensor, kind, severity) (last_over_time(heliowatch_alert_active{severity!="info"}[1m]))
        annotations:
          summary: "{{ $labels.site }}{{ with $labels.sensor }} {{ . }}{{ end }}: {{ $labels.kind }}"

  - name: heliowatch-pipeline
    rules:
      - alert: HeliowatchDown
        expr: absent(up{job="heliowatch"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No Heliowatch process answers, so no sensor is being watched

      - alert: HeliowatchWorkerDown
        expr: up{job="heliowatch"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: HeliowatchRegionUnowned
        expr: sum(heliowatch_regions_owned) < max(heliowatch_regions)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Some regions of the fleet are run by no worker

      - alert: HeliowatchBehind
        expr: max by (region) (heliowatch_watermark_age_seconds) > 180
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The live feed of region {{ $labels.region }} is {{ $value | humanizeDuration }} behind"

      - alert: HeliowatchSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(heliowatch_publish_latency_seconds_bucket[10m]))) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Readings take over 10 s to reach the live feed; add a worker

      - alert: HeliowatchLagGrowing
        expr: |
          sum by (stage) (heliowatch_consumer_lag_records) > 100000
          and sum by (stage) (heliowatch_consumer_lag_records) > sum by (stage) (heliowatch_consumer_lag_records offset 10m)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.stage }} is {{ $value | humanize }} records behind, and not catching up"

      - alert: HeliowatchSinkFailing
        expr: sum by (sink) (increase(heliowatch_sink_failures_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Writes to {{ $labels.sink }} are failing; the rows wait until it is back"

      - alert: HeliowatchSnapshotStale
        expr: max by (region) (heliowatch_snapshot_age_seconds) > 7200
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Region {{ $labels.region }} has had no snapshot for two hours, so a restart would be slow"

      - alert: HeliowatchRejectingInput
        expr: |
          sum by (kind) (rate(heliowatch_inputs_total{outcome="rejected"}[15m]))
          > 0.05 * sum by (kind) (rate(heliowatch_inputs_total[15m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over 5 % of {{ $labels.kind }} are rejected; the rejected table says why"

      - alert: HeliowatchSatelliteFailing
        expr: max(heliowatch_satellite_feeds_failing) > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "Satellite data can't be fetched for {{ $value }} sites"
