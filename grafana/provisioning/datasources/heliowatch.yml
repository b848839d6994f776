apiVersion: 1
datasources:
  - name: Heliowatch InfluxDB
    uid: heliowatch-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    jsonData:
      version: InfluxQL
      dbName: heliowatch
      httpMode: POST
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $HELIOWATCH_INFLUX_TOKEN
  - name: Heliowatch Prometheus
    uid: heliowatch-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    jsonData:
      timeInterval: 15s
