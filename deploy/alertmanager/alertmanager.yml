route:
  receiver: operators
  group_by: [site]  # one notification for all of a site's faults; the pipeline's own alerts have no site
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 24h

inhibit_rules:
  # A site that has gone silent explains its sensors.
  - source_matchers: [kind="silent", sensor=""]
    target_matchers: [alertname="SensorFault", sensor!=""]
    equal: [site]
  - source_matchers: [alertname="HeliowatchDown"]
    target_matchers: [alertname="HeliowatchWorkerDown"]

receivers:
  # Nobody is notified until a destination is added here, for example:
  #   webhook_configs:
  #     - {url: "https://example.org/hook", send_resolved: true}
  - name: operators
