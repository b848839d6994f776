# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 15s

tests:
  - name: a fault fires at once, outlasts a move between workers, and resolves; info pages nobody
    interval: 15s
    input_series:
      - series: heliowatch_alert_active{instance="a", site="roof", sensor="ghi", kind="stuck", severity="critical"}
        values: 1x8 stale
      - series: heliowatch_alert_active{instance="b", site="roof", sensor="ghi", kind="stuck", severity="critical"}
        values: _x11 1x8 stale
      - series: heliowatch_alert_active{instance="a", site="roof", sensor="poa", kind="covered", severity="info"}
        values: 1x40
    alert_rule_test:
      - {eval_time: 0s, alertname: SensorFault, exp_alerts: &stuck [{
          exp_labels: {site: roof, sensor: ghi, kind: stuck, severity: critical},
          exp_annotations: {summary: "roof ghi: stuck"}}]}
      - {eval_time: 2m30s, alertname: SensorFault, exp_alerts: *stuck}
      - {eval_time: 3m, alertname: SensorFault, exp_alerts: *stuck}
      - {eval_time: 6m15s, alertname: SensorFault, exp_alerts: []}

  - name: a whole site
    interval: 1m
    input_series:
      - {series: 'heliowatch_alert_active{site="roof", kind="silent", severity="critical"}', values: 1x2}
    alert_rule_test:
      - eval_time: 1m
        alertname: SensorFault
        exp_alerts:
          - exp_labels: {site: roof, kind: silent, severity: critical}
            exp_annotations: {summary: "roof: silent"}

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
