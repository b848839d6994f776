apiVersion: 1
providers:
  - name: heliowatch
    folder: Heliowatch
    type: file
    options:
      path: /etc/grafana/dashboards
