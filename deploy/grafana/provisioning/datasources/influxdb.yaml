apiVersion: 1
datasources:
  - name: tropostream
    uid: tropostream
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    user: grafana
    jsonData:
      dbName: tropostream
      httpMode: GET
    secureJsonData:
      password: $__file{/run/secrets/influxdb_read_password}
