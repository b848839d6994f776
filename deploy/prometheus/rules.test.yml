# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 15s

tests:
  - name: a fault fires at once, outlasts a move between workers, and resolves; info pages nobody
    interval: 15s
    input_series:
      - series: heliowatch_alert_firing{instance="a", site="roof", sensor="ghi", kind="stuck", severity="critical"}
        values: 1x8 stale
      - series: heliowatch_alert_firing{instance="b", site="roof", sensor="ghi", kind="stuck", severity="critical"}
        values: _x11 1x8 stale
      - series: heliowatch_alert_info{instance="a", site="roof", sensor="ghi", kind="stuck", severity="critical",
          action="Restart the logger.", link="http://127.0.0.1:8765/alert?id=1"}
        values: 1x8 stale
      - series: heliowatch_alert_info{instance="b", site="roof", sensor="ghi", kind="stuck", severity="critical",
          action="Restart the logger.", link="http://127.0.0.1:8765/alert?id=1"}
        values: _x11 1x8 stale
      - series: heliowatch_alert_firing{instance="a", site="roof", sensor="poa", kind="covered", severity="info"}
        values: 1x40
    alert_rule_test:
      - {eval_time: 0s, alertname: SensorFault, exp_alerts: &stuck [{
          exp_labels: {site: roof, sensor: ghi, kind: stuck, severity: critical},
          exp_annotations: {
            summary: "roof ghi: stuck", action: Restart the logger., link: "http://127.0.0.1:8765/alert?id=1"}}]}
      - {eval_time: 2m30s, alertname: SensorFault, exp_alerts: *stuck}
      - {eval_time: 3m, alertname: SensorFault, exp_alerts: *stuck}
      - {eval_time: 6m15s, alertname: SensorFault, exp_alerts: []}

  - name: a snooze just after a move resolves it at once, holds through another move, and ends
    interval: 15s
    input_series:
      - series: heliowatch_alert_firing{instance="a", site="roof", sensor="ghi", kind="stuck", severity="critical"}
        values: 1x3 stale _x3 0 1x4
      - series: heliowatch_alert_firing{instance="b", site="roof", sensor="ghi", kind="stuck", severity="critical"}
        values: _x4 1 0 stale
      - series: heliowatch_alert_info{site="roof", sensor="ghi", kind="stuck", severity="critical",
          action="Restart the logger.", link="http://127.0.0.1:8765/alert?id=1"}
        values: 1x20
    alert_rule_test:
      - {eval_time: 1m, alertname: SensorFault, exp_alerts: *stuck}
      - {eval_time: 1m15s, alertname: SensorFault, exp_alerts: []}
      - {eval_time: 1m30s, alertname: SensorFault, exp_alerts: []}
      - {eval_time: 2m15s, alertname: SensorFault, exp_alerts: *stuck}

  - name: a new action changes the words of the same alert
    interval: 15s
    input_series:
      - series: heliowatch_alert_firing{site="roof", sensor="ghi", kind="stuck", severity="critical"}
        values: 1x8
      - series: heliowatch_alert_info{site="roof", sensor="ghi", kind="stuck", severity="critical",
          action="Look at it.", link="http://127.0.0.1:8765/alert?id=0"}
        values: 1x3 stale
      - series: heliowatch_alert_info{site="roof", sensor="ghi", kind="stuck", severity="critical",
          action="Restart the logger.", link="http://127.0.0.1:8765/alert?id=1"}
        values: _x4 1x4
    alert_rule_test:
      - {eval_time: 1m, alertname: SensorFault, exp_alerts: *stuck}
    promql_expr_test:
      - expr: ALERTS_FOR_STATE{alertname="SensorFault"}  # since when it has been active
        eval_time: 2m
        exp_samples:
          - labels: ALERTS_FOR_STATE{alertname="SensorFault", site="roof", sensor="ghi", kind="stuck", severity="critical"}
            value: 0

  - name: a whole site gets its own action, whatever its labels hold
    interval: 1m
    input_series:
      - {series: 'heliowatch_alert_firing{site="a\"} \\ %s", kind="silent", severity="critical"}', values: 1x2}
      - series: heliowatch_alert_info{site="a\"} \\ %s", sensor="ghi", kind="silent", severity="critical",
          action="A sensor's.", link="http://127.0.0.1:8765/alert?id=1"}
        values: 1x2
      - series: heliowatch_alert_info{site="a\"} \\ %s", kind="silent", severity="critical",
          action="Check \"<power>\" & {{ the link }}.", link="http://127.0.0.1:8765/alert?id=2"}
        values: 1x2
    alert_rule_test:
      - eval_time: 1m
        alertname: SensorFault
        exp_alerts:
          - exp_labels: {site: 'a"} \ %s', kind: silent, severity: critical}
            exp_annotations:
              summary: 'a"} \ %s: silent'
              action: Check "<power>" & {{ the link }}.
              link: http://127.0.0.1:8765/alert?id=2

  - name: a worker's target vanishes, and another takes its place
    interval: 1m
    input_series:
      - {series: 'up{job="heliowatch", instance="a"}', values: 1x19 0 stale}
      - {series: 'up{job="heliowatch", instance="b"}', values: 1x200}
      - {series: 'up{job="heliowatch", instance="c"}', values: _x180 1x20}
    alert_rule_test:
      - {eval_time: 24m, alertname: HeliowatchWorkerDown, exp_alerts: []}
      - {eval_time: 27m, alertname: HeliowatchWorkerDown, exp_alerts: &one_gone [{
          exp_labels: {severity: warning},
          exp_annotations: {summary: "Workers are gone: 1 fewer than ran within the last day"}}]}
      - {eval_time: 179m, alertname: HeliowatchWorkerDown, exp_alerts: *one_gone}
      - {eval_time: 181m, alertname: HeliowatchWorkerDown, exp_alerts: []}

  - name: redeploys change the addresses, one with an overlap and one with a gap
    interval: 1m
    input_series:
      - {series: 'up{job="heliowatch", instance="a"}', values: 1x22 0 stale}
      - {series: 'up{job="heliowatch", instance="b"}', values: 1x22 0 stale}
      - {series: 'up{job="heliowatch", instance="c"}', values: _x20 0 1x19 stale}
      - {series: 'up{job="heliowatch", instance="d"}', values: _x20 0 1x19 stale}
      - {series: 'up{job="heliowatch", instance="e"}', values: _x43 1x20}
      - {series: 'up{job="heliowatch", instance="f"}', values: _x44 1x20}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="HeliowatchWorkerDown", alertstate="firing"}[1h])
        eval_time: 1h
        exp_samples: []

  - name: the console stops answering, and does not stand in for the workers
    interval: 1m
    input_series:
      - {series: 'up{job="heliowatch-console", instance="console:8765"}', values: 1x4 0x10}
    alert_rule_test:
      - eval_time: 4m
        alertname: HeliowatchDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No Heliowatch process answers, so no sensor is being watched"}
      - {eval_time: 9m, alertname: HeliowatchConsoleDown, exp_alerts: []}
      - {eval_time: 11m, alertname: HeliowatchWorkerDown, exp_alerts: []}
      - eval_time: 11m
        alertname: HeliowatchConsoleDown
        exp_alerts:
          - exp_labels: {job: heliowatch-console, instance: "console:8765", severity: critical}
            exp_annotations: {summary: "The console does not answer, so it takes no input and sends no notifications"}

  - name: a transaction stays open, and a rebuild fails
    interval: 1m
    input_series:
      - {series: 'heliowatch_router_waiting_seconds{instance="a"}', values: 0 60 120 0}
      - {series: 'heliowatch_router_waiting_seconds{instance="b"}', values: 0x3}
      - {series: heliowatch_rebuilds_failed, values: 0 0 1 0}
    alert_rule_test:
      - {eval_time: 1m, alertname: HeliowatchRouterWaiting, exp_alerts: []}
      - eval_time: 2m
        alertname: HeliowatchRouterWaiting
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: A producer's open transaction on the readings topic has held up the router for 2m 0s}
      - {eval_time: 3m, alertname: HeliowatchRouterWaiting, exp_alerts: []}
      - {eval_time: 1m, alertname: HeliowatchRebuildFailed, exp_alerts: []}
      - eval_time: 2m
        alertname: HeliowatchRebuildFailed
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A site's rebuild has failed, so its history or corrections are not yet in its rows"}
      - {eval_time: 3m, alertname: HeliowatchRebuildFailed, exp_alerts: []}

  - name: records are lost under a running sink, and before a new router's first scrape
    interval: 1m
    input_series:
      - {series: 'heliowatch_lost_records_total{instance="a", stage="sink"}', values: 0x69 500x150}
      - {series: 'heliowatch_lost_records_total{instance="a", stage="router"}', values: 0x220}
      - {series: 'heliowatch_lost_records_total{instance="b", stage="router"}', values: _x140 7x80}
    alert_rule_test:
      - {eval_time: 69m, alertname: HeliowatchRecordsLost, exp_alerts: []}
      - eval_time: 70m
        alertname: HeliowatchRecordsLost
        exp_alerts:
          - exp_labels: {stage: sink, severity: warning}
            exp_annotations: {summary: Kafka records expired or were deleted before the sink read them}
      - eval_time: 140m
        alertname: HeliowatchRecordsLost
        exp_alerts:
          - exp_labels: {stage: router, severity: warning}
            exp_annotations: {summary: Kafka records expired or were deleted before the router read them}
      - {eval_time: 205m, alertname: HeliowatchRecordsLost, exp_alerts: []}

  - name: one worker stops answering, then the other
    interval: 1m
    input_series:
      - {series: 'up{job="heliowatch", instance="a"}', values: 1 0x20}
      - {series: 'up{job="heliowatch", instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {eval_time: 5m, alertname: HeliowatchWorkerDown, exp_alerts: []}
      - eval_time: 7m
        alertname: HeliowatchWorkerDown
        exp_alerts:
          - exp_labels: {job: heliowatch, instance: a, severity: warning}
            exp_annotations: {summary: a does not answer}
      - {eval_time: 9m, alertname: HeliowatchDown, exp_alerts: []}
      - eval_time: 12m
        alertname: HeliowatchDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No Heliowatch process answers, so no sensor is being watched"}

  - name: a short rebalance is quiet, a region that stays unowned is not
    interval: 1m
    input_series:
      - {series: 'heliowatch_regions{instance="a"}', values: 3x20}
      - {series: 'heliowatch_regions_owned{instance="a"}', values: 2x20}
      - {series: 'heliowatch_regions_owned{instance="b"}', values: 1 0 1x7 0x10}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: HeliowatchRegionUnowned, exp_alerts: []}
      - eval_time: 14m
        alertname: HeliowatchRegionUnowned
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Some regions of the fleet are run by no worker}

  - name: a clock that stops, and snapshots that stop
    interval: 1m
    input_series:
      - {series: 'heliowatch_watermark_age_seconds{region="5_0"}', values: 0+60x200}
      - {series: 'heliowatch_watermark_age_seconds{region="5_1"}', values: 2x200}
      - {series: 'heliowatch_snapshot_age_seconds{region="5_0"}', values: 0+60x200}
    alert_rule_test:
      - {eval_time: 5m, alertname: HeliowatchBehind, exp_alerts: []}
      - eval_time: 10m
        alertname: HeliowatchBehind
        exp_alerts:
          - exp_labels: {region: "5_0", severity: critical}
            exp_annotations: {summary: The live feed of region 5_0 is 10m 0s behind}
      - {eval_time: 119m, alertname: HeliowatchSnapshotStale, exp_alerts: []}
      - eval_time: 130m
        alertname: HeliowatchSnapshotStale
        exp_alerts:
          - exp_labels: {region: "5_0", severity: warning}
            exp_annotations: {summary: "Region 5_0 has had no snapshot for two hours, so a restart would be slow"}

  - name: latency that turns bad after half an hour
    interval: 1m
    input_series:
      - {series: 'heliowatch_publish_latency_seconds_bucket{le="10"}', values: 0+100x30 3000x30}
      - {series: 'heliowatch_publish_latency_seconds_bucket{le="30"}', values: 0+100x61}
      - {series: 'heliowatch_publish_latency_seconds_bucket{le="+Inf"}', values: 0+100x61}
    alert_rule_test:
      - {eval_time: 30m, alertname: HeliowatchSlow, exp_alerts: []}
      - eval_time: 55m
        alertname: HeliowatchSlow
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Readings take over 10 s to reach the live feed; add a worker}

  - name: a lag that shrinks is left alone
    interval: 1m
    input_series:
      - {series: 'heliowatch_consumer_lag_records{stage="sink"}', values: 0+10000x60}
      - {series: 'heliowatch_consumer_lag_records{stage="router"}', values: 9000000-10000x60}
    alert_rule_test:
      - eval_time: 50m
        alertname: HeliowatchLagGrowing
        exp_alerts:
          - exp_labels: {stage: sink, severity: warning}
            exp_annotations: {summary: "The sink is 500k records behind, and not catching up"}

  - name: a minute without InfluxDB is quiet, ten are not
    interval: 1m
    input_series:
      - {series: 'heliowatch_sink_failures_total{sink="influxdb"}', values: 0 6x9 6+4x12}
    alert_rule_test:
      - {eval_time: 7m, alertname: HeliowatchSinkFailing, exp_alerts: []}
      - eval_time: 21m
        alertname: HeliowatchSinkFailing
        exp_alerts:
          - exp_labels: {sink: influxdb, severity: warning}
            exp_annotations: {summary: Writes to influxdb are failing; the rows wait until it is back}

  - name: a tenth of readings rejected, and a hundredth of satellite values
    interval: 1m
    input_series:
      - {series: 'heliowatch_inputs_total{kind="readings", outcome="accepted"}', values: 0+90x30}
      - {series: 'heliowatch_inputs_total{kind="readings", outcome="rejected"}', values: 0+10x30}
      - {series: 'heliowatch_inputs_total{kind="satellite", outcome="accepted"}', values: 0+99x30}
      - {series: 'heliowatch_inputs_total{kind="satellite", outcome="rejected"}', values: 0+1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: HeliowatchRejectingInput
        exp_alerts:
          - exp_labels: {kind: readings, severity: warning}
            exp_annotations: {summary: Over 5 % of readings are rejected; the rejected table says why}

  - name: a satellite provider that stays away
    interval: 1m
    input_series:
      - {series: heliowatch_satellite_feeds_failing, values: 3x130}
    alert_rule_test:
      - {eval_time: 60m, alertname: HeliowatchSatelliteFailing, exp_alerts: []}
      - eval_time: 125m
        alertname: HeliowatchSatelliteFailing
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Satellite data can't be fetched for 3 sites"}
