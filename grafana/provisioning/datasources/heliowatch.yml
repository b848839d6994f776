apiVersion: 1
datasources:
  - name: Heliowatch InfluxDB
    uid: heliowatch-influxdb
    type: influxdb
    access: proxy
    url: $HELIOWATCH_INFLUX_URL
    jsonData:
      version: InfluxQL
      dbName: $HELIOWATCH_INFLUX_BUCKET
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
