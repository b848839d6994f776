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
  # A webhook or a mail holds each alert's summary, action and link. A chat shows them only if its text names them:
  #   slack_configs:
  #     - api_url: https://hooks.slack.com/services/TokenA/TokenB/TokenC
  #       text: "{{ range .Alerts }}{{ .Annotations.summary }}. {{ .Annotations.action }} {{ .Annotations.link }}\n{{ end }}"
  - name: operators
