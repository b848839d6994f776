# For `worker` and `serve` alike, scraped as the job `heliowatch`, and for `serve --kafka` as `heliowatch-console`.
# rules.test.yml tests them.
groups:
  - name: heliowatch-sensors
    rules:
      # The engine has already waited for its evidence, so there is no `for`. What a worker says now decides. If none
      # says anything, looking a minute back keeps the alert from resolving while its region moves to another.
      # The action and the link may change, so they are looked up: as labels they would start a new alert.
      - alert: SensorFault
        expr: |
          (
            min by (site, sensor, kind, severity) (heliowatch_alert_firing{severity!="info"})
            or min by (site, sensor, kind, severity) (last_over_time(heliowatch_alert_firing{severity!="info"}[1m]))
          ) == 1
        annotations:
          summary: "{{ $labels.site }}{{ with $labels.sensor }} {{ . }}{{ end }}: {{ $labels.kind }}"
          action: >-
            {{- $info := printf "heliowatch_alert_info{site=%q,sensor=%q,kind=%q,severity=%q}"
            $labels.site $labels.sensor $labels.kind $labels.severity -}}
            {{- with printf "%s or on () last_over_time(%s[1m])" $info $info | query -}}
            {{- first . | label "action" -}}
            {{- end -}}
          link: >-
            {{- $info := printf "heliowatch_alert_info{site=%q,sensor=%q,kind=%q,severity=%q}"
            $labels.site $labels.sensor $labels.kind $labels.severity -}}
            {{- with printf "%s or on () last_over_time(%s[1m])" $info $info | query -}}
            {{- first . | label "link" -}}
            {{- end -}}

  - name: heliowatch-pipeline
    rules:
      - alert: HeliowatchDown
        expr: absent(up{job="heliowatch"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No Heliowatch process answers, so no sensor is being watched

      - record: heliowatch:targets:count
        expr: count(up{job="heliowatch"}) or vector(0)

      # The least of ten minutes, so that old and new workers side by side in a redeploy don't raise it.
      - record: heliowatch:targets:steady_count
        expr: min_over_time(heliowatch:targets:count[10m])

      # Under DNS discovery a dead worker's target vanishes, and a redeploy changes the addresses. So they are counted.
      - alert: HeliowatchWorkerDown
        expr: |
          up{job="heliowatch"} == 0
          or max_over_time(heliowatch:targets:steady_count[1d]) - heliowatch:targets:count > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ with $labels.instance }}{{ . }} does not answer{{ else }}Workers are gone:
            {{ $value }} fewer than ran within the last day{{ end }}

      - alert: HeliowatchConsoleDown
        expr: up{job="heliowatch-console"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The console does not answer, so it takes no input and sends no notifications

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

      - alert: HeliowatchRouterWaiting
        expr: max(heliowatch_router_waiting_seconds) > 60
        labels: {severity: warning}
        annotations:
          summary: >-
            A producer's open transaction on the readings topic has held up the router
            for {{ $value | humanizeDuration }}

      # A worker finds most losses as it starts, before its first scrape. So a new series above 0 counts too.
      - alert: HeliowatchRecordsLost
        expr: |
          sum by (stage) (
            increase(heliowatch_lost_records_total[1h]) > 0
            or heliowatch_lost_records_total > 0 unless last_over_time(heliowatch_lost_records_total[1h] offset 1h)
          )
        labels: {severity: warning}
        annotations:
          summary: "Kafka records expired or were deleted before the {{ $labels.stage }} read them"

      - alert: HeliowatchRebuildFailed
        expr: max(heliowatch_rebuilds_failed) > 0
        labels: {severity: warning}
        annotations:
          summary: "A site's rebuild has failed, so its history or corrections are not yet in its rows"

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
